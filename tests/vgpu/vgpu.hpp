// The virtual GPU: a PTX interpreter behind a stand-in CUDA runtime. This is what a test may ask of it directly.
//
// It shows indexing, bounds, barriers, launch shapes, arithmetic and memory traffic. It cannot show speed, ptxas's
// work, races through weakly ordered global memory, or cuBLAS itself.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <string>

namespace vgpu {

struct Work {
  std::int64_t launches = 0;
  std::int64_t instructions = 0;  ///< counted once a warp
  std::int64_t global_bytes = 0;
  std::int64_t sectors = 0;      ///< the distinct 32-byte sectors of each warp's request
  int threads = 0;               ///< in a block of the last launch
  std::size_t shared_bytes = 0;  ///< likewise
};

struct Counters : Work {
  std::int64_t waits = 0;
  std::int64_t graph_launches = 0;
  std::int64_t blas_calls = 0;
  std::map<std::string, Work> by_kernel;
};

Counters& counters();

struct Settings {
  int multiprocessors = 4;  ///< few, so that small tests already loop over the grid
  std::size_t memory = std::size_t{8} << 30;
  std::int64_t calls_until_failure = -1;  ///< when it counts down to 0, that call of the runtime fails
};

Settings& settings();

/// Says what a program did wrong, and ends it with status 70.
[[noreturn]] void fault(const std::string& message);

}  // namespace vgpu
