#pragma once

#include <cstdlib>

#include "support/environment.hpp"

namespace svmc::test {

/// Sets an environment variable, while it lives. The library takes an empty one for one that is not set.
// NOLINTBEGIN(concurrency-mt-unsafe): no other thread runs meanwhile
class ScopedVariable {
 public:
  ScopedVariable(const char* name, const std::string& value) : name_(name), before_(environment(name)) {
    ::setenv(name, value.c_str(), 1);
  }
  ScopedVariable(const ScopedVariable&) = delete;
  ScopedVariable& operator=(const ScopedVariable&) = delete;
  ~ScopedVariable() { ::setenv(name_, before_.c_str(), 1); }

 private:
  const char* name_;
  std::string before_;
};
// NOLINTEND(concurrency-mt-unsafe)

}  // namespace svmc::test
