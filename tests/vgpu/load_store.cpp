// ld, st and cvta, with the checks and the counting of traffic.
#include <algorithm>
#include <cstring>

#include "global_memory.hpp"
#include "handlers.hpp"

namespace vgpu {
namespace {

/// A generic address in a window other than global memory carries its space in bits that no host address uses.
constexpr int kWindowShift = 60;
constexpr std::uint64_t window(Space space) {
  return space <= Space::global ? 0 : std::uint64_t(space) << kWindowShift;
}

/// One warp's request.
class Request {
 public:
  Request(Warp& warp, const Instruction& instruction, std::size_t size, bool write)
      : warp_(warp), instruction_(instruction), size_(size), write_(write) {}
  Request(const Request&) = delete;
  Request& operator=(const Request&) = delete;

  ~Request() {
    if (!sorted_) std::sort(sectors_, sectors_ + count_);
    warp_.work->sectors += std::unique(sectors_, sectors_ + count_) - sectors_;
    warp_.work->global_bytes += static_cast<std::int64_t>(count_ * size_);
  }

  [[gnu::always_inline]] std::byte* place(const Register& base, int lane) {
    Space space = instruction_.space;
    std::uint64_t address = base.get<std::uint64_t>(lane) + instruction_.immediate;
    if (address >> kWindowShift == static_cast<int>(Space::constant) && space <= Space::global) {
      return constant_place(address - window(Space::constant));
    }
    if (space == Space::generic) {
      space = static_cast<Space>(address >> kWindowShift);
      address -= window(space);
    } else if (space != Space::global) {
      address = static_cast<std::uint32_t>(address);  // these spaces may be addressed by 32-bit registers
    }
    if ((address & (size_ - 1)) != 0) throw Trap{"a misaligned access"};
    if (space == Space::shared) {
      // The compiler may load three values as four. The fourth is never used, so it need not have been written.
      const unsigned unused = write_ || instruction_.count != 5 || size_ != 16 ? 0 : instruction_.unused;
      return warp_.shared->access(address, size_, warp_.index * kLanes + lane, write_, instruction_.flag, unused);
    }
    if (space == Space::local || space == Space::param) return private_place(space, address, lane);
    if (!global_.contains(std::bit_cast<void*>(address))) {
      if (std::byte* const pinned = global_.access_pinned(address, size_)) {
        warp_.work->bytes_to_host += write_ ? static_cast<std::int64_t>(size_) : 0;
        return pinned;
      }
    }
    sorted_ = sorted_ && (count_ == 0 || sectors_[count_ - 1] <= address / 32);
    sectors_[count_++] = address / 32;
    std::byte* const found = global_.access(address, size_, write_);
    if (!instruction_.flag) global_.check_for_race(address, size_, warp_.index * kLanes + lane, write_);
    return found;
  }

 private:
  std::byte* constant_place(std::uint64_t address) const {
    if (address + size_ > warp_.constants->size() || write_) throw Trap{"an out-of-bounds access to a constant"};
    return const_cast<std::byte*>(warp_.constants->data() + address);
  }

  std::byte* private_place(Space space, std::uint64_t address, int lane) const {
    const std::size_t bytes = space == Space::param ? warp_.parameter_bytes : warp_.local.size() / kLanes;
    if (address + size_ > bytes || (write_ && space == Space::param))
      throw Trap{"an out-of-bounds access to a parameter or a local array"};
    return space == Space::param ? const_cast<std::byte*>(warp_.parameters + address)
                                 : &warp_.local[lane * bytes + address];
  }

  Warp& warp_;
  const Instruction& instruction_;
  GlobalMemory& global_ = GlobalMemory::get();
  std::size_t size_;
  bool write_;
  bool sorted_ = true;
  std::size_t count_ = 0;
  std::uint64_t sectors_[kLanes];
};

bool is_uniform(const Register& reg, Mask active) {
  const int first = std::countr_zero(active);
  std::uint32_t differences = 0;
  each_lane(active, [&](int lane) { differences |= reg.low[lane] ^ reg.low[first]; });
  return differences == 0;
}

/// An integer is extended to fill a register of any width.
template <class T>
auto widened(const std::byte* place) {
  T value;
  std::memcpy(&value, place, sizeof value);
  return static_cast<std::conditional_t<std::is_floating_point_v<T>, T,
                                        std::conditional_t<std::is_signed_v<T>, std::int64_t, std::uint64_t>>>(value);
}

template <class T>
void load(Warp& warp, const Instruction& instruction, Mask active) {
  const int count = instruction.count - 1;
  const Register& base = warp.operand(instruction, count);
  Request request(warp, instruction, count * sizeof(T), false);
  if (instruction.space == Space::param && count == 1 && is_uniform(base, active)) {
    const auto value = widened<T>(request.place(base, std::countr_zero(active)));
    Register& out = warp.operand(instruction, 0);
    return each_lane(active, [&](int lane) { out.set(lane, value); });
  }
  for (; active != 0; active &= active - 1) {
    const int lane = std::countr_zero(active);
    const std::byte* const place = request.place(base, lane);
    for (int i = 0; i < count; ++i) warp.operand(instruction, i).set(lane, widened<T>(place + i * sizeof(T)));
  }
}

template <class T>
void store(Warp& warp, const Instruction& instruction, Mask active) {
  const int count = instruction.count - 1;
  Request request(warp, instruction, count * sizeof(T), true);
  for (; active != 0; active &= active - 1) {
    const int lane = std::countr_zero(active);
    std::byte* const place = request.place(warp.operand(instruction, 0), lane);
    for (int i = 0; i < count; ++i) {
      const T value = warp.operand(instruction, i + 1).get<T>(lane);
      std::memcpy(place + i * sizeof(T), &value, sizeof value);
    }
  }
}

/// `atom` has a result before its address and its term, and `red` has none.
void add_atomically(Warp& warp, const Instruction& instruction, Mask active) {
  const int address = instruction.count - 2;
  Request request(warp, instruction, sizeof(std::uint64_t), false);  // so that it must have been written before
  for (; active != 0; active &= active - 1) {
    const int lane = std::countr_zero(active);
    std::byte* const place = request.place(warp.operand(instruction, address), lane);
    const auto old = widened<std::uint64_t>(place);
    const std::uint64_t sum = old + warp.operand(instruction, address + 1).get<std::uint64_t>(lane);
    std::memcpy(place, &sum, sizeof sum);
    if (address > 0) warp.operand(instruction, 0).set(lane, old);
  }
}

void change_window(Warp& warp, const Instruction& instruction, Mask active) {
  Register& out = warp.operand(instruction, 0);
  const Register& in = warp.operand(instruction, 1);
  const std::int64_t change = instruction.immediate;
  each_lane(active, [&](int lane) { out.set(lane, in.get<std::uint64_t>(lane) + change); });
}

}  // namespace

bool decode_memory(const ptx::Statement& statement, Instruction& instruction) {
  const std::string& opcode = statement.parts[0];
  if ((opcode == "atom" || opcode == "red") &&
      (statement.text == opcode + ".add.u64" || statement.text == opcode + ".global.add.u64")) {
    instruction.flag = true;
    instruction.immediate = statement.operands[opcode == "atom" ? 1 : 0][0].offset;
    instruction.handler = add_atomically;
    return true;
  }
  if (opcode != "ld" && opcode != "st" && opcode != "cvta") return false;
  // Blocks run one at a time, so the modifiers for caching and ordering change nothing.
  constexpr std::string_view known[] = {"global", "shared",  "local",   "param",   "to",  "v2", "v4",   "volatile",
                                        "nc",     "relaxed", "acquire", "release", "gpu", "cg", "const"};
  for (std::size_t i = 1; i + 1 < statement.parts.size(); ++i) {
    const auto* const found = std::ranges::find(known, statement.parts[i]);
    if (found == std::end(known)) return false;
    if (found - known < 4) instruction.space = static_cast<Space>(found - known + 1);
  }
  if (opcode == "cvta") {
    instruction.immediate = static_cast<std::int64_t>(window(instruction.space)) * (statement.has("to") ? -1 : 1);
    instruction.handler = change_window;
    return statement.parts.back() == "u64";
  }
  instruction.flag = std::ranges::any_of(std::array{"volatile", "relaxed", "acquire", "release"},
                                         [&](const char* part) { return statement.has(part); });
  instruction.immediate = statement.operands[opcode == "ld" ? 1 : 0][0].offset;
  instruction.handler = with_any_type(
      statement.parts.back(), [&]<class T>(T /*type*/) -> Handler { return opcode == "ld" ? load<T> : store<T>; });
  return instruction.handler != nullptr;
}

}  // namespace vgpu
