// The virtual GPU: a PTX interpreter behind a stand-in CUDA runtime. This is what a test may ask of it directly.
//
// It shows indexing, bounds, barriers, launch shapes, arithmetic and memory traffic. It cannot show speed, ptxas's
// work, or cuBLAS itself.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <string>

namespace vgpu {

/// What a block may ask for, as on sm_86.
constexpr std::size_t kMostSharedBytes = 99 << 10;

struct Work {
  std::int64_t launches = 0;
  std::int64_t instructions = 0;  ///< counted once a warp
  /// The critical path of a launch of a few blocks. Of a larger one, its longest block's less its median block's.
  std::int64_t serial_instructions = 0;
  std::int64_t global_bytes = 0;
  std::int64_t bytes_to_host = 0;  ///< copied, or written to pinned memory
  std::int64_t sectors = 0;        ///< the distinct 32-byte sectors of each warp's request
  int blocks = 0;                  ///< of the last launch
  int threads = 0;                 ///< in each of those
  int resident_warps = 0;          ///< that a multiprocessor has room for
};

struct Counters : Work {
  std::int64_t waits = 0;
  std::int64_t graph_launches = 0;
  std::int64_t blas_calls = 0;
  unsigned contexts = 0;  ///< a bit for each device whose context has been used
  std::map<std::string, Work> by_kernel;
};

/// With SVMC_VGPU_COUNTS=FILE, their totals are written there as JSON when the program ends.
Counters& counters();

/// SVMC_VGPU_SMS, or else few, so that small tests already loop over the grid.
int default_multiprocessors();

/// The devices have the limits of sm_86.
struct Settings {
  int devices = 1;  ///< or 2
  int multiprocessors = default_multiprocessors();
  std::size_t memory = std::size_t{8} << 30;
  int driver_version = 0;  ///< 0 for the toolkit's
  bool starts = true;      ///< false is a process that was forked after another library had used CUDA
  bool loads_modules = true;
  std::int64_t calls_until_failure = -1;  ///< when it counts down to 0, that call of the runtime fails
  std::function<void()> in_capture = {};  ///< runs when a capture has begun
};

Settings& settings();

/// Says what a program did wrong, and ends it with status 70.
[[noreturn]] void fault(const std::string& message);

}  // namespace vgpu
