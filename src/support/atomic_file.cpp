#include "support/atomic_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <system_error>

#include "support/text.hpp"

namespace svmc {

bool write_all(int file, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(file, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) return false;
    bytes.remove_prefix(std::max<ssize_t>(written, 0));
  }
  return true;
}

void check_replaceable(const std::filesystem::path& path) {
  std::error_code ignored;
  if (std::filesystem::exists(path, ignored) && !std::filesystem::is_regular_file(path, ignored))
    refuse(path.string(), ": only an ordinary file can be saved to.");
  if (!can_write_beside(path))
    refuse(path.string(), ": cannot be written: ", std::generic_category().message(errno), ".");
}

bool can_write_beside(const std::filesystem::path& path) {
  std::error_code ignored;
  const std::filesystem::path target = std::filesystem::weakly_canonical(std::filesystem::absolute(path), ignored);
  return ::access(target.parent_path().c_str(), W_OK) == 0;
}

void replace_file(const std::filesystem::path& path, std::string_view bytes) {
  static std::atomic<unsigned> saves = 0;
  std::error_code ignored;
  const bool exists = std::filesystem::exists(path, ignored);
  check_replaceable(path);
  const std::filesystem::path target = exists ? std::filesystem::canonical(path) : std::filesystem::absolute(path);
  const std::string partial = concat(target.string(), ".partial-", ::getpid(), '-', saves++);
  const int file = ::open(partial.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
  if (file < 0) throw std::system_error(errno, std::generic_category(), "cannot save " + path.string());
  if (exists) ::fchmod(file, static_cast<mode_t>(std::filesystem::status(target, ignored).permissions()));
  const int error =
      write_all(file, bytes) && ::fsync(file) == 0 && ::rename(partial.c_str(), target.c_str()) == 0 ? 0 : errno;
  ::close(file);
  if (error != 0) {
    ::unlink(partial.c_str());
    throw std::system_error(error, std::generic_category(), "cannot save " + path.string());
  }
  if (const int folder = ::open(target.parent_path().c_str(), O_RDONLY | O_CLOEXEC); folder >= 0) {
    ::fsync(folder);
    ::close(folder);
  }
}

}  // namespace svmc
