#include "cuda/kernel_cache.hpp"

#include <algorithm>
#include <optional>

#include "host/files/archive.hpp"
#include "support/environment.hpp"
#include "support/text.hpp"

namespace svmc::cuda {
namespace {

namespace fs = std::filesystem;

constexpr std::uintmax_t kMostBytes = std::uintmax_t{256} << 20;
constexpr const char* kExtension = ".svmc-kernels";

std::optional<fs::path> cache_folder() {
  if (const fs::path own = environment("SVMC_CACHE"); !own.empty()) return own;
  if (const fs::path caches = environment("XDG_CACHE_HOME"); !caches.empty()) return caches / "svmc";
  if (const fs::path home = environment("HOME"); !home.empty()) return home / ".cache/svmc";
  return std::nullopt;
}

/// Keeps the entries that were written last.
void trim(const fs::path& folder) {
  std::vector<std::pair<fs::file_time_type, fs::path>> entries;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder)) {
    if (entry.path().extension() == kExtension) entries.emplace_back(entry.last_write_time(), entry.path());
  }
  std::ranges::sort(entries, std::greater{});
  std::uintmax_t bytes = 0;
  for (const auto& [time, path] : entries) {
    if ((bytes += fs::file_size(path)) > kMostBytes) fs::remove(path);
  }
}

}  // namespace

Binary through_cache(const std::string& key, const std::function<Binary()>& compile) {
  const std::optional<fs::path> folder = cache_folder();
  if (!folder) return compile();
  const fs::path path = *folder / concat(std::hash<std::string>{}(key), kExtension);
  try {
    const Archive entry = read_archive(path);
    if (entry.text("key") == key) return {entry.text("binary"), entry.text("log")};
  } catch (const std::exception&) {  // absent or damaged
  }
  Binary binary = compile();
  try {
    fs::create_directories(*folder);
    Archive entry;
    entry.texts = {{"key", key}, {"binary", binary.bytes}, {"log", binary.log}};
    write_archive(entry, path);
    trim(*folder);
  } catch (const std::exception&) {  // read-only, full, or being trimmed by another process
  }
  return binary;
}

}  // namespace svmc::cuda
