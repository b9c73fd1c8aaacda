#include <sys/mman.h>

#include <csignal>
#include <cstring>
#include <sstream>

#include "global_memory.hpp"
#include "machine.hpp"

namespace vgpu {
namespace {

constexpr std::size_t kGap = std::size_t{1} << 16;  // between blocks, and a multiple of any page size

void* reserve(std::size_t bytes, int protection) {
  void* const pages = ::mmap(nullptr, bytes, protection, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (pages == MAP_FAILED) fault("cannot reserve address space");
  return pages;
}

[[noreturn]] void trap_at(const char* what, const char* memory, std::uint64_t address) {
  std::ostringstream text;
  text << what << " in " << memory << " memory, at 0x" << std::hex << address;
  throw Trap{text.str()};
}

void* as_pointer(std::uint64_t address) { return std::bit_cast<void*>(address); }

}  // namespace

void SharedMemory::reset(std::size_t bytes) {
  bytes_.resize(bytes);
  words_.assign((bytes + 3) / 4, {});
}

void SharedMemory::fail(const char* what, std::uint64_t address) { trap_at(what, "shared", address); }

GlobalMemory& GlobalMemory::get() {
  static auto* const memory = new GlobalMemory;  // never destroyed: the check for leaks runs after destructors
  return *memory;
}

GlobalMemory::GlobalMemory()
    : base_(reinterpret_cast<std::uint64_t>(reserve(kSpan, PROT_NONE))),
      contents_(static_cast<std::byte*>(reserve(kSpan, PROT_READ | PROT_WRITE))),
      shadow_(static_cast<std::uint8_t*>(reserve(kSpan, PROT_READ | PROT_WRITE))),
      words_(static_cast<Races::Word*>(reserve(kSpan / 4 * sizeof(Races::Word), PROT_READ | PROT_WRITE))) {
  struct sigaction action {};
  action.sa_flags = SA_SIGINFO | SA_RESETHAND;
  action.sa_sigaction = [](int /*signal*/, siginfo_t* info, void* /*context*/) {
    on_segmentation_fault(info->si_addr);
  };
  ::sigaction(SIGSEGV, &action, nullptr);
}

/// Any other fault happens again on return, and ends the program in the usual way.
void GlobalMemory::on_segmentation_fault(void* address) {
  if (get().contains(address)) fault("the host touched device memory");
  if (get().pinned_block(address) != nullptr) fault("the host touched the memory of a copy that it has not waited for");
}

void* GlobalMemory::allocate(std::size_t bytes, int device) {
  std::size_t& next = next_[device];
  if (bytes > settings().memory - std::min(used_, settings().memory) ||
      bytes + 2 * kGap > kDeviceSpan - next % kDeviceSpan)
    return nullptr;
  const std::size_t offset = next + kGap;
  next = offset + (bytes + kGap - 1) / kGap * kGap;
  used_ += blocks_[base_ + offset] = bytes;
  std::memset(shadow_ + offset, kAllocated, bytes);
  return as_pointer(base_ + offset);
}

bool GlobalMemory::release(void* pointer) {
  const auto block = blocks_.find(reinterpret_cast<std::uint64_t>(pointer));
  if (block == blocks_.end()) return false;
  ::madvise(contents_ + (block->first - base_), block->second, MADV_DONTNEED);
  ::madvise(shadow_ + (block->first - base_), block->second, MADV_DONTNEED);
  ::madvise(words_ + (block->first - base_) / 4, block->second / 4 * sizeof(Races::Word), MADV_DONTNEED);
  used_ -= block->second;
  blocks_.erase(block);
  return true;
}

void GlobalMemory::first_write(std::uint64_t address, std::size_t size, bool allowed, std::uint8_t state) {
  if (!allowed) fail((state & kAllocated) != 0 ? "an uninitialised read" : "an out-of-bounds access", address);
  std::memset(shadow_ + (address - base_), kAllocated | kWritten, size);
}

void GlobalMemory::fail(const char* what, std::uint64_t address) { trap_at(what, "global", address); }

void* GlobalMemory::allocate_pinned(std::size_t bytes) {
  void* const pages = reserve(bytes, PROT_READ | PROT_WRITE);
  pinned_[reinterpret_cast<std::uint64_t>(pages)] = bytes;
  return pages;
}

bool GlobalMemory::release_pinned(void* pointer) {
  const auto block = pinned_.extract(reinterpret_cast<std::uint64_t>(pointer));
  return block && ::munmap(pointer, block.mapped()) == 0;
}

const GlobalMemory::Blocks::value_type* GlobalMemory::pinned_block(const void* pointer) const {
  const auto address = reinterpret_cast<std::uint64_t>(pointer);
  const auto after = pinned_.upper_bound(address);
  return after != pinned_.begin() && address < std::prev(after)->first + std::prev(after)->second ? &*std::prev(after)
                                                                                                  : nullptr;
}

std::byte* GlobalMemory::access_pinned(std::uint64_t address, std::size_t size) const {
  const auto* const block = pinned_block(as_pointer(address));
  return block != nullptr && address + size <= block->first + block->second ? std::bit_cast<std::byte*>(address)
                                                                            : nullptr;
}

bool GlobalMemory::guard_pinned(const void* pointer, bool readable) {
  const auto* const block = pinned_block(pointer);
  return block != nullptr && ::mprotect(as_pointer(block->first), block->second, readable ? PROT_READ : PROT_NONE) == 0;
}

void GlobalMemory::unguard_pinned(const void* pointer) {
  if (const auto* const block = pinned_block(pointer))
    ::mprotect(as_pointer(block->first), block->second, PROT_READ | PROT_WRITE);
}

}  // namespace vgpu
