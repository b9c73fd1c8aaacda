// libFuzzer's entry. Any bytes may be refused with an InputError; nothing else may go wrong.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <string_view>

#include "svmc/base.hpp"

void parse(std::string_view bytes);

inline void require(bool condition) {
  if (!condition) std::abort();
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
