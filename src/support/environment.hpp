#pragma once

#include <cstdlib>
#include <string>

namespace svmc {

/// An environment variable; empty if it is not set.
inline std::string environment(const char* name) {
  const char* const value = std::getenv(name);  // NOLINT(concurrency-mt-unsafe): the library never sets one
  return value != nullptr ? value : "";
}

}  // namespace svmc
