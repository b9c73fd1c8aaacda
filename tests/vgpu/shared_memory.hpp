// A block's shared memory, which knows what has been written, and by whom.
#pragma once

#include <cstddef>
#include <vector>

#include "races.hpp"

namespace vgpu {

class SharedMemory {
 public:
  /// Starts a block, with nothing initialised.
  void reset(std::size_t bytes);

  /// Checks an access, and returns its place. A volatile one cannot race. `unused` has a bit for each word to pass
  /// over.
  std::byte* access(std::uint64_t address, std::size_t size, int thread, bool write, bool is_volatile,
                    unsigned unused) {
    if (address >= bytes_.size() || size > bytes_.size() - address) fail("an out-of-bounds access", address);
    for (std::size_t index = address / 4; index <= (address + size - 1) / 4; ++index) {
      if ((unused >> (index - address / 4) & 1) != 0) continue;
      Races::Word& word = words_[index];
      if (!write && word.write.time == 0) fail("an uninitialised read", address);
      if (!is_volatile && races_.touch(word, thread, write)) fail("a race", address);
      if (is_volatile && write) word.write = {1, 0};  // before any launch
    }
    return &bytes_[address];
  }

 private:
  [[noreturn]] static void fail(const char* what, std::uint64_t address);

  const Races& races_ = Races::get();
  std::vector<std::byte> bytes_;
  std::vector<Races::Word> words_;
};

}  // namespace vgpu
