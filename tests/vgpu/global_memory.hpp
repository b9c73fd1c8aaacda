// Device memory, and pinned host memory.
//
// A device address lies in pages that the host cannot touch, and its contents lie elsewhere, beside a shadow that
// says of each byte whether it is allocated and whether it has been written, and another that says who touched each
// word. Each of two devices has half of the addresses, and allocations have gaps between them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>

#include "races.hpp"

namespace vgpu {

class GlobalMemory {
 public:
  static GlobalMemory& get();

  /// Null if the device is full.
  void* allocate(std::size_t bytes, int device);
  bool release(void* pointer);
  std::size_t used() const { return used_; }

  bool contains(const void* pointer) const { return reinterpret_cast<std::uint64_t>(pointer) - base_ < kSpan; }

  /// The device whose work runs now.
  void run_on(int device) { running_ = device; }

  /// Checks an access, and returns its place. Throws a Trap.
  std::byte* access(std::uint64_t address, std::size_t size, bool write) {
    const std::uint64_t offset = address - base_;
    if (offset >= kSpan || size > kSpan - offset) fail("an out-of-bounds access", address);
    if (offset / kDeviceSpan != running_) fail("an access from another device", address);
    std::uint8_t all = kAllocated | kWritten;
    for (std::size_t i = 0; i < size; ++i) all &= shadow_[offset + i];
    if (all != (kAllocated | kWritten)) first_write(address, size, write && all == kAllocated, all);
    return contents_ + offset;
  }

  /// After `access`, for a kernel's thread.
  void check_for_race(std::uint64_t address, std::size_t size, int thread, bool write) {
    for (std::size_t word = (address - base_) / 4; word <= (address - base_ + size - 1) / 4; ++word) {
      if (races_.touch(words_[word], thread, write)) fail("a race", address);
    }
  }

  void* allocate_pinned(std::size_t bytes);
  bool release_pinned(void* pointer);

  /// The place of a kernel's access, if it lies within pinned memory.
  std::byte* access_pinned(std::uint64_t address, std::size_t size) const;

  /// Guards the pinned block that holds `pointer`, while a copy from or to it is pending. False if none does.
  bool guard_pinned(const void* pointer, bool readable);
  void unguard_pinned(const void* pointer);

  std::size_t blocks() const { return blocks_.size() + pinned_.size(); }

 private:
  static constexpr std::uint64_t kDeviceSpan = std::uint64_t{1} << 37;
  static constexpr std::uint64_t kSpan = 2 * kDeviceSpan;
  static constexpr std::uint8_t kAllocated = 1;
  static constexpr std::uint8_t kWritten = 2;

  GlobalMemory();
  void first_write(std::uint64_t address, std::size_t size, bool allowed, std::uint8_t state);
  [[noreturn]] static void fail(const char* what, std::uint64_t address);
  static void on_segmentation_fault(void* address);

  using Blocks = std::map<std::uint64_t, std::size_t>;
  const Blocks::value_type* pinned_block(const void* pointer) const;

  std::uint64_t base_;
  std::byte* contents_;
  std::uint8_t* shadow_;
  Races::Word* words_;
  const Races& races_ = Races::get();
  std::uint64_t running_ = 0;
  std::size_t used_ = 0;
  std::size_t next_[2] = {0, kDeviceSpan};
  Blocks blocks_;
  Blocks pinned_;
};

}  // namespace vgpu
