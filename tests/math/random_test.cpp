#include <gtest/gtest.h>

#include <array>
#include <vector>

#include "math/resample.hpp"
#include "math/scalar_lanes.hpp"

namespace svmc::test {
namespace {

TEST(Philox, GivesTheKnownAnswers) {
  const auto words = [](std::uint32_t fill, std::uint64_t seed) {
    const auto x = DoubleLanes::philox({fill, fill, fill, fill}, seed);
    return std::array{x.a, x.b, x.c, x.d};
  };
  EXPECT_EQ(words(0, 0), (std::array{0x6627e8d5U, 0xe169c58dU, 0xbc57ac4cU, 0x9b00dbd8U}));
  EXPECT_EQ(words(~0U, ~0ULL), (std::array{0x408f276dU, 0x41c83b0eU, 0xa20bc7c6U, 0x6d5451fdU}));
}

TEST(Normals, HaveTheRightMomentsAndNoCorrelation) {
  constexpr int count = 100'000;
  std::array<double, 7> x{};
  std::array<double, 7> squares{};
  double fourth = 0;
  double neighbours = 0;
  for (std::uint32_t particle = 0; particle < count; ++particle) {
    math::draw_normals<DoubleLanes>({1, 2, math::Purpose::move}, particle, 0, x.data(), 7);
    for (int i = 0; i < 7; ++i) squares[i] += x[i] * x[i] / count;
    fourth += std::pow(x[6], 4) / count;
    neighbours += (x[0] * x[1] + x[1] * x[2] + x[0] * x[4]) / count;
  }
  for (const double variance : squares) EXPECT_NEAR(variance, 1, 5 * std::sqrt(2.0 / count));
  EXPECT_NEAR(fourth, 3, 5 * std::sqrt(96.0 / count));
  EXPECT_NEAR(neighbours, 0, 5 * std::sqrt(3.0 / count));
}

/// A Real wider than its Scalar is taken for a pack, and drawn in batches.
struct BatchedLanes : DoubleLanes {
  using Scalar = float;
};

TEST(Normals, OfAnyCountAreThePlainTransformAndStayInTheirArray) {
  const math::Draws draws{1, 2, math::Purpose::move};
  for (int count = 1; count <= 30; ++count) {
    std::vector<double> single(count + 4, 99);
    std::vector<double> batched = single;
    math::draw_normals<DoubleLanes>(draws, 5, 1, single.data(), count);
    math::draw_normals<BatchedLanes>(draws, 5, 1, batched.data(), count);
    for (int i = 0; i < count + 4; ++i) {
      const auto x = draws.bits<DoubleLanes>(5, (count + 3) / 4 + i / 4);
      const double radius = std::sqrt(-2 * std::log(math::uniform<DoubleLanes>(i % 4 < 2 ? x.a : x.c)));
      const double angle = math::kTwoPi * math::uniform<DoubleLanes>(i % 4 < 2 ? x.b : x.d);
      const double expected = i < count ? radius * std::cos(angle - (i % 2) * math::kTwoPi / 4) : 99;
      EXPECT_NEAR(single[i], expected, 1e-12) << i << " of " << count;
      EXPECT_NEAR(batched[i], expected, 1e-12) << i << " of " << count;
    }
  }
}

TEST(Resampling, NeverChoosesAZeroWeightAtEitherEndOfItsRange) {
  const std::uint64_t big = std::uint64_t{1} << 61;
  const std::vector<std::uint64_t> sums{0, 0, big, big, 2 * big - 1, 2 * big - 1};
  for (const double offset : {0.0, 1.0}) {
    EXPECT_EQ(math::search(sums.data(), 6, math::stratum_position(0, offset, 6, sums.back())), 2U);
    EXPECT_EQ(math::search(sums.data(), 6, math::stratum_position(5, offset, 6, sums.back())), 4U);
  }
}

TEST(Resampling, IntegerWeightsCannotOverflow) {
  for (const std::uint32_t particles : {1U, 2U, 1023U, 1024U, 2'000'000'000U}) {
    const double total = static_cast<double>(math::weight_unit(particles)) * particles;
    EXPECT_LT(total, 0x1p62);
    EXPECT_GE(total, 0x1p61);
  }
}

}  // namespace
}  // namespace svmc::test
