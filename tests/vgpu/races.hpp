// Tells a race from who last touched each word of memory.
//
// Two threads' accesses to a word, one of them a write, race unless something orders them: the end of a launch, the
// block's barrier if they are in one block, or the warp's if they are in one warp.
#pragma once

#include <array>
#include <cstdint>

namespace vgpu {

class Races {
 public:
  struct Touch {
    std::uint32_t time = 0;
    std::uint32_t thread = 0;  ///< of the grid, at 1,024 to a block
  };

  /// Two readers are enough to catch any writer, if the second is from another warp whenever one is.
  struct Word {
    Touch write;
    Touch read;
    Touch other_read;
  };

  static Races& get() {
    static Races races;
    return races;
  }

  void begin_launch() { launch_ = ++clock_; }
  void begin_block(std::uint64_t block) {
    first_thread_ = static_cast<std::uint32_t>(block * 1024);
    block_barrier();
  }
  void block_barrier() { block_barrier_ = ++clock_; }
  void warp_barrier(int warp) { warp_barriers_[warp] = ++clock_; }

  /// Notes an access by a thread of the running block, and returns whether it races.
  bool touch(Word& word, int in_block, bool write) const {
    const Touch now{clock_, first_thread_ + in_block};
    if (unordered(word.write, now)) return true;
    if (write) {
      word.write = now;
      return unordered(word.read, now) || unordered(word.other_read, now);
    }
    const bool keep = word.other_read.thread / 32 != now.thread / 32 && unordered(word.other_read, now);
    if (!keep && unordered(word.read, now)) word.other_read = word.read;
    word.read = now;
    return false;
  }

 private:
  bool unordered(Touch before, Touch now) const {
    if (before.time < launch_ || before.thread == now.thread) return false;
    if (before.thread / 1024 != now.thread / 1024) return true;
    return before.time >= block_barrier_ &&
           (before.thread / 32 != now.thread / 32 || before.time >= warp_barriers_[now.thread / 32 % 32]);
  }

  std::uint32_t clock_ = 1;
  std::uint32_t launch_ = 0;
  std::uint32_t block_barrier_ = 0;
  std::uint32_t first_thread_ = 0;
  std::array<std::uint32_t, 32> warp_barriers_{};
};

}  // namespace vgpu
