#include "common/every_backend.hpp"

#include <algorithm>

#include "cuda/cuda_engine.hpp"
#include "host/simd/instruction_set.hpp"

namespace svmc::test {

void need_cuda() {
  const BackendInfo cuda = describe_cuda(0);
  if (cuda.usable) return;
  ASSERT_FALSE(expects_cuda()) << cuda.detail;
  GTEST_SKIP() << cuda.detail;
}

void EveryBackend::SetUp() {
  const std::string& name = GetParam();
  if (name.starts_with("cuda")) {
    need_cuda();
    variable_.emplace("SVMC_KERNEL", name == "cuda" ? "general" : "compiled");
  } else if (name != "reference") {
    if (std::ranges::count(simd::usable_sets(), name) == 0) GTEST_SKIP() << "this processor lacks " << name;
    variable_.emplace("SVMC_SIMD", name);
  }
}

Options EveryBackend::on_backend(Options options) {
  options.backend = GetParam() == "reference"        ? Backend::reference
                    : GetParam().starts_with("cuda") ? Backend::cuda
                                                     : Backend::cpu;
  return options;
}

INSTANTIATE_TEST_SUITE_P(On, EveryBackend,
                         testing::Values("reference", "baseline", "avx2", "avx512", "cuda", "cuda_compiled"),
                         [](const auto& each) { return each.param; });

}  // namespace svmc::test
