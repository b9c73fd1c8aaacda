#include "host/engine/arena.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <fstream>
#include <new>

#include "support/text.hpp"

namespace svmc {

std::size_t usable_memory() {
  const auto physical = static_cast<std::size_t>(::sysconf(_SC_PHYS_PAGES)) * ::sysconf(_SC_PAGESIZE);
  std::size_t limit = 0;
  return std::ifstream("/sys/fs/cgroup/memory.max") >> limit ? std::min(limit, physical) : physical;
}

std::string shortage_message(math::Layout model, const std::function<std::size_t(const math::Layout&)>& bytes_of_one,
                             std::size_t available, const std::string& memory) {
  const auto bytes = [&](const math::Layout& tried) { return bytes_of_one(tried) * model.members; };
  const std::string need = concat(model.members > 1 ? concat("in ", model.members, " filters, ") : "",
                                  "filter.particles = ", model.particles, " needs ", bytes(model), " bytes (",
                                  bytes_text(static_cast<double>(bytes(model))), "), but ", memory, " has ",
                                  bytes_text(static_cast<double>(available)), ". ");
  std::uint32_t fits = 0;
  for (std::uint32_t too_many = model.particles; too_many - fits > 1;) {
    model.particles = fits + (too_many - fits) / 2;
    (bytes(model) <= available ? fits : too_many) = model.particles;
  }
  return need + (fits > 0 ? concat(fits, " particles would fit.") : "The model is too large for it.");
}

HostBlock::HostBlock(const math::Layout& model, const std::function<std::size_t(const math::Layout&)>& bytes)
    : size_(bytes(model)) {
  constexpr std::size_t large = std::size_t{4} << 20;
  constexpr std::size_t surely_free = std::size_t{256} << 20;
  if (const std::size_t all = size_ * model.members; all > surely_free && all > usable_memory())
    refuse(shortage_message(model, bytes, usable_memory(), "this machine"));
  data_ = ::mmap(nullptr, size_, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (data_ == MAP_FAILED) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
  if (size_ > large) ::madvise(data_, size_, MADV_HUGEPAGE);
#endif
}

HostBlock::~HostBlock() {
#ifdef __SANITIZE_ADDRESS__
  ASAN_UNPOISON_MEMORY_REGION(data_, size_);
#endif
  ::munmap(data_, size_);
}

}  // namespace svmc
