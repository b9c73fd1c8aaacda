// Runs a launch. Lanes that have branched apart form groups, and the group furthest back in the code goes first,
// which brings them together again where their paths join.
#include <algorithm>
#include <limits>
#include <random>

#include "machine.hpp"

namespace vgpu {
namespace {

constexpr int kNowhere = std::numeric_limits<int>::max();

class WarpRunner {
 public:
  WarpRunner(const Kernel& kernel, Warp warp) : kernel_(&kernel), warp_(std::move(warp)) {}

  void start(Mask lanes) {
    alive_ = present_ = lanes;
    groups_ = {{0, lanes, false}};
  }

  /// Runs until every lane has exited (kNowhere) or waits at one block barrier, whose place it returns.
  int run() {
    while (true) {
      const auto next = std::ranges::find(groups_, false, &Group::waiting);
      if (next == groups_.end()) break;
      const Group group = *next;
      const auto after = groups_.erase(next);
      run_group(group, after == groups_.end() ? kNowhere : after->place);
    }
    if (groups_.empty()) return kNowhere;
    place_ = groups_[0].place;
    if (groups_[0].lanes != present_ || kernel_->instructions[place_].flow != Flow::block_barrier)
      throw Trap{"a divergent barrier: some of a warp's threads never reach it"};
    groups_[0] = {place_ + 1, present_, false};
    return place_;
  }

  Warp& warp() { return warp_; }
  int place() const { return place_; }

 private:
  struct Group {
    int place;
    Mask lanes;
    bool waiting;
  };

  /// Lanes that join a waiting group may be the ones it waits for.
  void park(Group group) {
    const auto at = std::ranges::lower_bound(groups_, group.place, {}, &Group::place);
    if (at != groups_.end() && at->place == group.place) {
      *at = {group.place, at->lanes | group.lanes, false};
    } else {
      groups_.insert(at, group);
    }
  }

  void run_group(Group group, int limit) {
    Mask lanes = group.lanes;
    std::int64_t& executed = warp_.work->instructions;
    for (place_ = group.place; place_ < limit; ++place_) {
      const Instruction& instruction = kernel_->instructions[place_];
      const Mask guard = instruction.guard < 0 ? kAllLanes : warp_.registers[instruction.guard].mask();
      const Mask active = lanes & (instruction.guard_negated ? ~guard : guard);
      ++executed;
      if (active == 0) continue;
      if (instruction.flow == Flow::next ||
          (instruction.flow == Flow::warp_collective && all_members_here(instruction, active))) {
        instruction.handler(warp_, instruction, active);
      } else if (instruction.flow == Flow::branch) {
        if (active == lanes && groups_.empty()) {
          place_ = static_cast<int>(instruction.immediate) - 1;
          continue;
        }
        park({static_cast<int>(instruction.immediate), active, false});
        if (active != lanes) park({place_ + 1, lanes & ~active, false});
        return;
      } else if (instruction.flow == Flow::exit) {
        alive_ &= ~active;
        for (Group& other : groups_) other.waiting = false;
        if ((lanes &= ~active) == 0) return;
      } else {
        return park({place_, lanes, true});
      }
    }
    park({place_, lanes, false});
  }

  bool all_members_here(const Instruction& instruction, Mask active) const {
    const Mask members = warp_.operand(instruction, instruction.count - 1).low[std::countr_zero(active)];
    if ((active & ~members) != 0) throw Trap{"a warp-wide instruction whose mask leaves out a thread that runs it"};
    return (members & alive_) == active;
  }

  const Kernel* kernel_;
  Warp warp_;
  std::vector<Group> groups_;  ///< by place
  Mask present_ = 0;
  Mask alive_ = 0;
  int place_ = 0;
};

Register* register_file(Kernel& kernel, std::size_t warp) {
  while (kernel.register_files.size() <= warp) {
    std::vector<Register>& file = kernel.register_files.emplace_back(kernel.source.registers + kernel.constants.size());
    for (std::size_t i = 0; i < kernel.constants.size(); ++i) {
      each_lane(kAllLanes, [&](int lane) { file[kernel.source.registers + i].set(lane, kernel.constants[i]); });
    }
  }
  return kernel.register_files[warp].data();
}

std::array<unsigned, 3> coordinates(std::uint64_t index, const std::array<unsigned, 3>& sizes) {
  return {static_cast<unsigned>(index % sizes[0]), static_cast<unsigned>(index / sizes[0] % sizes[1]),
          static_cast<unsigned>(index / sizes[0] / sizes[1])};
}

/// In the order of ptx::kSpecialRegisters.
void set_special_registers(const Warp& warp, const Shape& shape, std::uint64_t block) {
  for (unsigned lane = 0; lane < kLanes; ++lane) {
    Register* special = warp.registers;
    for (const auto& triple : {coordinates(warp.index * kLanes + lane, shape.block),
                               shape.block,
                               coordinates(block, shape.grid),
                               shape.grid,
                               {lane, kAllLanes << lane, ~(kAllLanes << lane)}}) {
      for (const unsigned value : triple) special++->low[lane] = value;
    }
  }
}

/// Returns its critical path: the sum, from barrier to barrier, of the longest warp's instructions.
std::int64_t run_block(std::vector<WarpRunner>& warps, const Kernel& kernel, std::uint64_t block) {
  static std::minstd_rand order;
  const std::int64_t& executed = warps[0].warp().work->instructions;
  std::int64_t path = 0;
  for (int barrier = 0; barrier != kNowhere; Races::get().block_barrier()) {
    std::shuffle(warps.begin(), warps.end(), order);
    const std::int64_t start = path;
    for (WarpRunner& runner : warps) {
      try {
        const std::int64_t before = executed;
        const int reached = runner.run();
        if (&runner != warps.data() && reached != barrier)
          throw Trap{"a divergent barrier: a block's warps do not all reach it"};
        barrier = reached;
        path = std::max(path, start + executed - before);
      } catch (const Trap& trap) {
        const std::size_t place = std::min<std::size_t>(runner.place(), kernel.source.statements.size() - 1);
        fault(trap.what + "; at instruction " + std::to_string(place) + " (" + kernel.source.statements[place].text +
              "), warp " + std::to_string(runner.warp().index) + ", block " + std::to_string(block) + " of " +
              kernel.source.name);
      }
    }
  }
  return path;
}

/// A few blocks leave the device idle for their whole path; many, only while the last of them finish.
std::int64_t serial_part(std::vector<std::int64_t> paths) {
  constexpr std::size_t kManyBlocks = 8;
  std::ranges::sort(paths);
  return paths.back() - (paths.size() < kManyBlocks ? 0 : paths[(paths.size() - 1) / 2]);
}

}  // namespace

/// An sm_86 multiprocessor has room for 16 blocks and 1,536 threads. A block costs 1 KiB of shared memory besides.
int resident_blocks(const Kernel& kernel, int threads, std::size_t dynamic_shared) {
  const ptx::Kernel& source = kernel.source;
  const std::size_t shared = source.shared_bytes + dynamic_shared;
  if (shared > kernel.most_shared) return 0;
  const unsigned by_registers = source.least_blocks > 0 ? source.least_blocks * source.most_threads : 1024;
  return std::min({16, static_cast<int>(std::min(by_registers, 1536U)) / threads,
                   static_cast<int>((kMostSharedBytes + 1024) / (shared + 1024))});
}

void run_grid(Kernel& kernel, const Shape& shape, const std::vector<std::byte>& parameters) {
  const int threads = static_cast<int>(shape.block[0] * shape.block[1] * shape.block[2]);
  Work work{.launches = 1};
  SharedMemory shared;
  std::vector<WarpRunner> warps;
  for (int w = 0; w * kLanes < threads; ++w) {
    warps.emplace_back(
        kernel, Warp{register_file(kernel, w), w, parameters.data(), parameters.size(), &shared,
                     std::vector<std::byte>(kLanes * kernel.source.local_bytes), &work, &kernel.source.constants});
  }
  std::vector<std::int64_t> paths;
  Races::get().begin_launch();
  for (std::uint64_t block = 0; block < std::uint64_t{shape.grid[0]} * shape.grid[1] * shape.grid[2]; ++block) {
    Races::get().begin_block(block);
    shared.reset(kernel.source.shared_bytes + shape.dynamic_shared);
    for (WarpRunner& runner : warps) {
      set_special_registers(runner.warp(), shape, block);
      runner.start(kAllLanes >> std::max(0, (runner.warp().index + 1) * kLanes - threads));
    }
    paths.push_back(run_block(warps, kernel, block));
  }
  work.serial_instructions = serial_part(paths);
  for (Work* total : {static_cast<Work*>(&counters()), &counters().by_kernel[kernel.source.name]}) {
    total->launches += work.launches;
    total->instructions += work.instructions;
    total->serial_instructions += work.serial_instructions;
    total->global_bytes += work.global_bytes;
    total->bytes_to_host += work.bytes_to_host;
    total->sectors += work.sectors;
    total->blocks = static_cast<int>(paths.size());
    total->threads = threads;
    total->resident_warps = resident_blocks(kernel, threads, shape.dynamic_shared) * static_cast<int>(warps.size());
  }
}

}  // namespace vgpu
