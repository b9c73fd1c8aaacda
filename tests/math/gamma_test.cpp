#include "math/gamma.hpp"

#include <gtest/gtest.h>

namespace svmc::test {
namespace {

TEST(Gamma, MatchesTheStandardLibrary) {
  for (double x = 1e-6; x < 1e9; x *= 1.7) {
    const double exact = std::lgamma(x);  // NOLINT(concurrency-mt-unsafe): no other thread runs
    EXPECT_NEAR(math::log_gamma(x), exact, 1e-13 * (1 + std::abs(exact))) << x;
  }
}

TEST(Gamma, TheDigammaRiseIsASumOfReciprocals) {
  for (const double x : {1e-3, 0.7, 40.0, 1e7}) {
    double sum = 0;
    for (int n = 0; n < 500; sum += 1 / (x + n++)) {
      EXPECT_NEAR(math::digamma_rise<double>(x, n), sum, 1e-8 * sum) << x << " + " << n;
      EXPECT_NEAR(math::digamma_rise(static_cast<float>(x), static_cast<float>(n)), sum, 1e-5 * sum);
    }
  }
}

}  // namespace
}  // namespace svmc::test
