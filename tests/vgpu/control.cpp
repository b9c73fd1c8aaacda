// Branches, barriers, and the instructions in which a warp's lanes meet. The last operand of those is their members.
#include "handlers.hpp"
#include "host/simd/threads.hpp"

namespace vgpu {
namespace {

enum class Shuffle { up, down, bfly, idx };

template <Shuffle mode>
void shuffle(Warp& warp, const Instruction& instruction, Mask active) {
  const int first = instruction.flag ? 2 : 1;
  const Register values = warp.operand(instruction, first);
  Mask in_range = 0;
  each_lane(active, [&](int lane) {
    const int distance = warp.operand(instruction, first + 1).get<int>(lane) & 31;
    const int control = warp.operand(instruction, first + 2).get<int>(lane);
    const int segment = control >> 8 & 31;
    const int limit = (lane & segment) | (control & 31 & ~segment);
    const int from = mode == Shuffle::up     ? lane - distance
                     : mode == Shuffle::down ? lane + distance
                     : mode == Shuffle::bfly ? lane ^ distance
                                             : (lane & segment) | (distance & ~segment);
    const bool valid = mode == Shuffle::up ? from >= limit : from <= limit;
    if (valid && (active >> from & 1) == 0) throw Trap{"a shuffle from a lane that takes no part"};
    in_range |= Mask{valid} << lane;
    warp.operand(instruction, 0).low[lane] = values.low[valid ? from : lane];
  });
  if (instruction.flag) warp.operand(instruction, 1).set_mask(active, in_range);
}

Mask ballot(const Warp& warp, const Instruction& instruction, Mask active) {
  return (warp.operand(instruction, 1).mask() ^ (instruction.flag ? kAllLanes : 0)) & active;
}

void vote_all(Warp& warp, const Instruction& instruction, Mask active) {
  warp.operand(instruction, 0).set_mask(active, ballot(warp, instruction, active) == active ? kAllLanes : 0);
}

void vote_any(Warp& warp, const Instruction& instruction, Mask active) {
  warp.operand(instruction, 0).set_mask(active, ballot(warp, instruction, active) != 0 ? kAllLanes : 0);
}

void vote_ballot(Warp& warp, const Instruction& instruction, Mask active) {
  const Mask votes = ballot(warp, instruction, active);
  each_lane(active, [&](int lane) { warp.operand(instruction, 0).low[lane] = votes; });
}

void warp_barrier(Warp& warp, const Instruction& /*instruction*/, Mask /*active*/) {
  Races::get().warp_barrier(warp.index);
}

void nothing(Warp& /*warp*/, const Instruction& /*instruction*/, Mask /*active*/) {}

Handler collective(const std::string& text) {
  if (text == "shfl.sync.up.b32") return shuffle<Shuffle::up>;
  if (text == "shfl.sync.down.b32") return shuffle<Shuffle::down>;
  if (text == "shfl.sync.bfly.b32") return shuffle<Shuffle::bfly>;
  if (text == "shfl.sync.idx.b32") return shuffle<Shuffle::idx>;
  if (text == "vote.sync.all.pred") return vote_all;
  if (text == "vote.sync.any.pred") return vote_any;
  if (text == "vote.sync.ballot.b32") return vote_ballot;
  return text == "bar.warp.sync" ? warp_barrier : nullptr;
}

}  // namespace

bool decode_control(const ptx::Statement& statement, Instruction& instruction) {
  const std::string& text = statement.text;
  if (const Handler handler = collective(text)) {
    instruction.flow = Flow::warp_collective;
    instruction.handler = handler;
    instruction.flag =
        statement.parts[0] == "vote" ? statement.operands[1][0].negated : statement.operands[0].size() > 1;
  } else if (text == "bra" || text == "bra.uni") {
    instruction.flow = Flow::branch;
    instruction.immediate = statement.operands[0][0].value;
  } else if (text == "ret" || text == "exit") {
    instruction.flow = Flow::exit;
  } else if (text == "bar.sync" && statement.operands.size() == 1) {
    instruction.flow = Flow::block_barrier;
  } else if (statement.parts[0] == "membar" || text == "nanosleep.u32") {
    instruction.handler = nothing;
  } else {
    return false;
  }
  return true;
}

namespace {

/// An instruction with .ftz is the plain one, under the host's own flushing.
bool decode_flushing(ptx::Statement statement, Instruction& instruction) {
  if (std::erase(statement.parts, "ftz") == 0) return false;
  statement.text.erase(statement.text.find(".ftz"), 4);
  if (!decode_conversion(statement, instruction) && !decode_arithmetic(statement, instruction)) return false;
  instruction.plain = instruction.handler;
  instruction.handler = [](Warp& warp, const Instruction& self, Mask active) {
    [[maybe_unused]] const svmc::FlushDenormals flush;
    self.plain(warp, self, active);
  };
  return true;
}

}  // namespace

Kernel decode(ptx::Kernel source) {
  Kernel kernel{std::move(source), {}, {}, {}};
  std::map<std::uint64_t, int> constants;
  const auto constant = [&](std::uint64_t bits) {
    const auto [place, added] = constants.emplace(bits, kernel.source.registers + static_cast<int>(constants.size()));
    if (added) kernel.constants.push_back(bits);
    return place->second;
  };
  std::vector<int> mentions(kernel.source.registers);
  for (const ptx::Statement& statement : kernel.source.statements) {
    for (const std::vector<ptx::Operand>& group : statement.operands) {
      for (const ptx::Operand& operand : group) {
        if (operand.kind == ptx::Operand::reg) ++mentions.at(operand.value);
      }
    }
  }
  for (const ptx::Statement& statement : kernel.source.statements) {
    Instruction instruction{.guard_negated = statement.guard_negated, .guard = statement.guard};
    const bool known = decode_control(statement, instruction) || decode_memory(statement, instruction) ||
                       decode_conversion(statement, instruction) || decode_arithmetic(statement, instruction) ||
                       decode_flushing(statement, instruction);
    if (!known) fault("cannot load PTX: unknown instruction " + statement.text + " in " + kernel.source.name);
    const bool on_predicates = statement.parts.back() == "pred" && instruction.flow == Flow::next;
    for (const std::vector<ptx::Operand>& group : statement.operands) {
      for (const ptx::Operand& operand : group) {
        if (operand.kind == ptx::Operand::label) continue;
        if (operand.kind == ptx::Operand::reg && mentions[operand.value] == 1)
          instruction.unused |= 1U << instruction.count;
        const std::uint64_t bits = on_predicates && operand.value != 0 ? kAllLanes : operand.value;
        instruction.operands.at(instruction.count++) =
            operand.kind == ptx::Operand::reg ? static_cast<int>(operand.value) : constant(bits);
      }
    }
    kernel.instructions.push_back(instruction);
  }
  kernel.instructions.push_back({.flow = Flow::exit});
  return kernel;
}

}  // namespace vgpu
