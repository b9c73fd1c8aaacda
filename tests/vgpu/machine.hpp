// A decoded kernel, and the warp that runs it. An instruction acts on all the active lanes of a warp at once.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <type_traits>
#include <vector>

#include "ptx.hpp"
#include "shared_memory.hpp"
#include "vgpu.hpp"

namespace vgpu {

constexpr int kLanes = 32;
using Mask = std::uint32_t;
constexpr Mask kAllLanes = ~Mask{0};

/// The halves lie apart so that loops over lanes vectorise. A predicate is a Mask in low[0].
struct Register {
  std::uint32_t low[kLanes];
  std::uint32_t high[kLanes];

  template <class T>
  T get(int lane) const {
    if constexpr (sizeof(T) == 8) {
      return std::bit_cast<T>(std::uint64_t{high[lane]} << 32 | low[lane]);
    } else if constexpr (sizeof(T) == 4) {
      return std::bit_cast<T>(low[lane]);
    } else {
      return static_cast<T>(low[lane]);
    }
  }

  template <class T>
  void set(int lane, T value) {
    if constexpr (sizeof(T) == 8) {
      low[lane] = static_cast<std::uint32_t>(std::bit_cast<std::uint64_t>(value));
      high[lane] = static_cast<std::uint32_t>(std::bit_cast<std::uint64_t>(value) >> 32);
    } else if constexpr (sizeof(T) == 4) {
      low[lane] = std::bit_cast<std::uint32_t>(value);
    } else {
      low[lane] = static_cast<std::uint32_t>(value);  // NOLINT(bugprone-signed-char-misuse): the sign is to extend
    }
  }

  Mask mask() const { return low[0]; }
  void set_mask(Mask active, Mask value) { low[0] = (low[0] & ~active) | (value & active); }
};

struct Warp;
struct Instruction;
using Handler = void (*)(Warp&, const Instruction&, Mask);

enum class Flow : std::uint8_t { next, branch, exit, block_barrier, warp_collective };
enum class Space : std::uint8_t { generic, global, shared, local, param, constant };
static_assert(ptx::kConstants >> 60 == static_cast<int>(Space::constant));

struct Instruction {
  Handler handler = nullptr;
  Handler plain = nullptr;  ///< what `handler` calls, if that flushes denormals
  Flow flow = Flow::next;
  Space space = Space::generic;
  bool guard_negated = false;
  bool flag = false;  ///< a volatile or atomic access, a second result, or a negated predicate
  int guard = -1;
  unsigned unused = 0;            ///< a bit for each operand whose register no other instruction names
  int count = 0;                  ///< of operands
  std::array<int, 6> operands{};  ///< registers, in the order written; each constant has one too
  std::int64_t immediate = 0;     ///< an address's offset, or a branch's target
};

struct Kernel {
  ptx::Kernel source;
  std::vector<Instruction> instructions;
  std::vector<std::uint64_t> constants;               ///< the registers after the source's own
  std::vector<std::vector<Register>> register_files;  ///< one for each warp of a block, kept between launches
  std::size_t most_shared = 48 << 10;                 ///< bytes, until more is asked for
  std::map<std::string, void*> symbols = {};          ///< the device's memory from which a launch fills each
};

/// Refuses any opcode or modifier that it does not know.
Kernel decode(ptx::Kernel source);

struct Warp {
  Register* registers = nullptr;
  int index = 0;
  const std::byte* parameters = nullptr;
  std::size_t parameter_bytes = 0;
  SharedMemory* shared = nullptr;
  std::vector<std::byte> local;  ///< each lane's, one after another
  Work* work = nullptr;
  const std::vector<std::byte>* constants = nullptr;

  Register& operand(const Instruction& instruction, int which) const { return registers[instruction.operands[which]]; }
};

/// Thrown by an instruction; the block that catches it adds where it happened.
struct Trap {
  std::string what;
};

template <class Visit>
[[gnu::always_inline]] inline void each_lane(Mask active, Visit visit) {
  if (active == kAllLanes) {
#pragma GCC ivdep
    for (int lane = 0; lane < kLanes; ++lane) visit(lane);
  } else {
    for (; active != 0; active &= active - 1) visit(std::countr_zero(active));
  }
}

// Each returns false if the statement is not of its kind, or is of a form that it does not know.
bool decode_arithmetic(const ptx::Statement& statement, Instruction& instruction);
bool decode_conversion(const ptx::Statement& statement, Instruction& instruction);
bool decode_memory(const ptx::Statement& statement, Instruction& instruction);
bool decode_control(const ptx::Statement& statement, Instruction& instruction);

struct Shape {
  std::array<unsigned, 3> grid;
  std::array<unsigned, 3> block;
  std::size_t dynamic_shared;
};

/// On one multiprocessor. PTX has no count of registers, so this takes the most that the kernel's bounds allow.
int resident_blocks(const Kernel& kernel, int threads, std::size_t dynamic_shared);

/// Blocks run in ascending order, as a scan's look-back needs; the order of the warps inside one keeps changing.
void run_grid(Kernel& kernel, const Shape& shape, const std::vector<std::byte>& parameters);

}  // namespace vgpu
