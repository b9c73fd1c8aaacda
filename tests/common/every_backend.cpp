#include "common/every_backend.hpp"

#include <algorithm>
#include <cstdlib>

#include "host/simd/instruction_set.hpp"

namespace svmc::test {

// NOLINTBEGIN(concurrency-mt-unsafe): no other thread runs between tests
void EveryBackend::SetUp() {
  const std::string& name = GetParam();
  if (name == "cuda") {
    for (const BackendInfo& backend : backends()) {
      if (backend.name == name && !backend.usable) GTEST_SKIP() << backend.detail;
    }
  } else if (name != "reference") {
    if (std::ranges::count(simd::usable_sets(), name) == 0) GTEST_SKIP() << "this processor lacks " << name;
    ::setenv("SVMC_SIMD", name.c_str(), 1);
  }
}

void EveryBackend::TearDown() { ::unsetenv("SVMC_SIMD"); }
// NOLINTEND(concurrency-mt-unsafe)

Options EveryBackend::on_backend(Options options) {
  options.backend = GetParam() == "reference" ? Backend::reference
                    : GetParam() == "cuda"    ? Backend::cuda
                                              : Backend::cpu;
  return options;
}

INSTANTIATE_TEST_SUITE_P(On, EveryBackend, testing::Values("reference", "baseline", "avx2", "avx512", "cuda"),
                         [](const auto& each) { return each.param; });

}  // namespace svmc::test
