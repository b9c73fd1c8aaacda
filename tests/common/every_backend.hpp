// One test body for every engine, and for each instruction set of the CPU engine.
#pragma once

#include <gtest/gtest.h>

#include <string>

#include "svmc/svmc.hpp"

namespace svmc::test {

class EveryBackend : public testing::TestWithParam<std::string> {
 protected:
  /// Skips a back end that cannot run here.
  void SetUp() override;
  void TearDown() override;

  /// The options, on the back end under test.
  static Options on_backend(Options options = {});
};

}  // namespace svmc::test
