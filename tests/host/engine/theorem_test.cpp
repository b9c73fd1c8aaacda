// Theorem 2.1 of the paper, for every proposal. Each trial of one filter is a fresh estimate of the same evidence.
#include <cmath>

#include "common/every_backend.hpp"
#include "common/oracles.hpp"

namespace svmc::test {
namespace {

struct Average {
  double sum = 0;
  double squares = 0;
  double count = 0;

  void add(double x) {
    sum += x;
    squares += x * x;
    ++count;
  }
  double mean() const { return sum / count; }
  double error() const { return std::sqrt((squares / count - mean() * mean()) / count); }
};

struct Trials {
  Average ratio;  ///< of the evidence to the truth
  Average gap;    ///< of its log below the truth's
  Average squared_error;
};

Trials repeat(const std::string& proposal, const Options& options, int trials) {
  Problem problem = with(scalar_problem(), {{"proposal.kind", proposal}, {"learning.steps", "1"}});
  problem.data.observations = matrix({{0.5}, {-1.3}, {1.2}});
  const Outcome exact = solve_jointly(problem);
  Filter filter(problem.model, options);
  Trials result;
  for (int trial = 0; trial < trials; ++trial) {
    filter.start_trial();
    double gap = exact.log_evidence;
    for (const Estimate& estimate : filter.run(problem.data)) gap -= estimate.log_evidence;
    result.ratio.add(std::exp(-gap));
    result.gap.add(gap);
    result.squared_error.add(std::pow(filter.estimates().back().mean[0] - exact.estimates.back().mean[0], 2));
  }
  return result;
}

TEST_P(EveryBackend, EvidenceIsUnbiasedWithFewParticles) {
  for (const std::string& proposal : every_proposal()) {
    SCOPED_TRACE(proposal);
    const Trials trials = repeat(proposal, on_backend({.particles = 2, .ess_threshold = 0.8}), 700);
    EXPECT_NEAR(trials.ratio.mean(), 1, 4 * trials.ratio.error());
    EXPECT_GT(trials.gap.mean(), 4 * trials.gap.error());  // so the test could tell the evidence from its log
  }
}

TEST_P(EveryBackend, GapAndErrorShrinkAsParticlesAreAdded) {
  for (const std::string& proposal : every_proposal()) {
    SCOPED_TRACE(proposal);
    const Trials few = repeat(proposal, on_backend({.particles = 2}), 200);
    const Trials some = repeat(proposal, on_backend({.particles = 32}), 40);
    const Trials many = repeat(proposal, on_backend({.particles = 512}), 40);
    EXPECT_LT(std::abs(many.gap.mean()), few.gap.mean() / 4);
    // Both fall as 1 / N, a factor of 16; a quarter leaves room for the noise of 40 trials.
    EXPECT_LT(many.gap.squares, some.gap.squares / 4);
    EXPECT_LT(some.squared_error.mean(), few.squared_error.mean() / 4);
    EXPECT_LT(many.squared_error.mean(), some.squared_error.mean() / 4);
  }
}

}  // namespace
}  // namespace svmc::test
