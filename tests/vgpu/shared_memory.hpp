// A block's shared memory, which remembers who last touched each word and so can tell a race.
//
// Two threads' accesses to a word, one of them a write, race unless a barrier lies between: the block's, or the
// warp's if they are in one warp. Volatile accesses are exempt.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace vgpu {

class SharedMemory {
 public:
  /// Starts a block, with nothing initialised.
  void reset(std::size_t bytes);

  void block_barrier() { block_barrier_ = ++clock_; }
  void warp_barrier(int warp) { warp_barriers_[warp] = ++clock_; }

  /// Checks an access, and returns its place.
  std::byte* access(std::uint64_t address, std::size_t size, int thread, bool write, bool is_volatile) {
    if (address >= bytes_.size() || size > bytes_.size() - address) fail("an out-of-bounds access", address);
    for (std::size_t index = address / 4; index <= (address + size - 1) / 4; ++index) {
      Word& word = words_[index];
      if (!write && word.write.time == 0) fail("an uninitialised read", address);
      if (!is_volatile &&
          (races(word.write, thread) || (write && (races(word.read, thread) || races(word.other_read, thread)))))
        fail("a race", address);
      if (write) {
        word.write = {is_volatile ? 1 : clock_, thread};
      } else if (!is_volatile) {
        remember_read(word, thread);
      }
    }
    return &bytes_[address];
  }

 private:
  struct Touch {
    std::uint32_t time = 0;
    int thread = 0;
  };

  /// Two readers are enough to catch any writer, if the second is from another warp whenever one is.
  struct Word {
    Touch write;
    Touch read;
    Touch other_read;
  };

  bool races(Touch touch, int thread) const {
    return touch.thread != thread && touch.time >= block_barrier_ &&
           (touch.thread / 32 != thread / 32 || touch.time >= warp_barriers_[thread / 32]);
  }

  void remember_read(Word& word, int thread) const {
    const bool keep = word.other_read.thread / 32 != thread / 32 && word.other_read.time >= block_barrier_;
    if (!keep && races(word.read, thread)) word.other_read = word.read;
    word.read = {clock_, thread};
  }

  [[noreturn]] static void fail(const char* what, std::uint64_t address);

  std::vector<std::byte> bytes_;
  std::vector<Word> words_;
  std::uint32_t clock_ = 0;
  std::uint32_t block_barrier_ = 0;
  std::array<std::uint32_t, 32> warp_barriers_{};
};

}  // namespace vgpu
