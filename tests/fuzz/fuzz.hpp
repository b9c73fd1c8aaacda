// libFuzzer's entry. Any bytes may be refused with an InputError; nothing else may go wrong.
#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>
#include <cstdlib>
#include <string>
#include <string_view>
#include <utility>

#include "svmc/base.hpp"

void parse(std::string_view bytes);

inline void require(bool condition) {
  if (!condition) std::abort();
}

/// The path of a file in memory that holds the bytes.
inline std::string as_file(std::string_view bytes) {
  static const int file = ::memfd_create("input", 0);
  require(::ftruncate(file, 0) == 0 && std::cmp_equal(::pwrite(file, bytes.data(), bytes.size(), 0), bytes.size()));
  return "/proc/self/fd/" + std::to_string(file);
}

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer names it
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  try {
    parse({reinterpret_cast<const char*>(data), size});
  } catch (const svmc::InputError&) {
    return 0;
  }
  return 0;
}
