// One test body for every engine, each instruction set of the CPU engine, and both kinds of GPU kernel.
#pragma once

#include <gtest/gtest.h>

#include <string>

#include "common/scoped_variable.hpp"
#include "svmc/svmc.hpp"

namespace svmc::test {

/// For a SetUp. It skips the test on a machine with no GPU, and fails it on one whose GPU cannot be used.
void need_cuda();

class EveryBackend : public testing::TestWithParam<std::string> {
 protected:
  /// Skips a back end that cannot run here.
  void SetUp() override;

  /// The options, on the back end under test.
  static Options on_backend(Options options = {});

  /// Each model then costs seconds, so a test of many models takes a spread of them.
  static bool compiles() { return GetParam() == "cuda_compiled"; }

  /// Of so many random models. The virtual GPU is slow.
  static unsigned affordable(unsigned count) { return count / (compiles() ? 15 : GetParam() == "cuda" ? 6 : 1); }

 private:
  std::optional<ScopedVariable> variable_;
};

}  // namespace svmc::test
