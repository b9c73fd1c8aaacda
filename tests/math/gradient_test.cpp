// Every hand-written gradient against central differences, for every kind of model.
#include <gtest/gtest.h>

#include "workbench.hpp"

namespace svmc::test {
namespace {

using L = DoubleLanes;

template <class Objective>
void expect_gradient(const Workbench& bench, math::Range range, Objective objective) {
  const std::vector<double> gradient(bench.state.sums, bench.state.sums + range.end);
  constexpr double nudge = 1e-6;
  for (int i = range.begin; i < range.end; ++i) {
    double& parameter = bench.state.values[i];
    const double start = parameter;
    parameter = start + nudge;
    const double above = objective();
    parameter = start - nudge;
    const double below = objective();
    parameter = start;
    if (bench.program.rates[i] == 0) continue;
    EXPECT_NEAR(gradient[i], (above - below) / (2 * nudge), 1e-5 * (1 + std::abs(gradient[i]))) << "parameter " << i;
  }
}

template <class Check>
void for_every_model(Check check) {
  for (const auto& [dynamics_name, dynamics] : every_dynamics()) {
    for (const auto& [emission_name, emission] : every_emission()) {
      SCOPED_TRACE(testing::Message() << dynamics_name << ", " << emission_name);
      Problem problem = simulated(assemble(dynamics, emission), 3, 1);
      problem.data.observations(2, 1) = kMissing;
      check(problem, dynamics_name, emission_name);
    }
  }
}

void check_proposal(const Problem& problem) {
  Workbench bench(problem);
  const math::Range range = bench.model().learning.proposal;
  for (int i = range.begin; i < range.end; ++i) bench.state.values[i] += 0.1 * std::sin(i + 1);
  const auto objective = [&] {
    math::refresh_proposal(DoubleTeam{}, bench.model(), bench.state);
    return math::proposal_gradient(DoubleTeam{}, bench.model(), bench.state, 0);
  };
  for (std::size_t row = 0; row < 3; ++row) {
    bench.open(row);
    math::clear_sums(DoubleTeam{}, bench.state, range);
    objective();
    expect_gradient(bench, range, objective);
    bench.advance();
  }
}

TEST(Gradients, OfEveryProposalMatchFiniteDifferences) {
  for_every_model([](const Problem& problem, const std::string& /*dynamics*/, const std::string& /*emission*/) {
    for (const char* proposal : {"guided", "linear", "scaled"})
      check_proposal(with(problem, {{"proposal.kind", proposal}}));
    check_proposal(with(problem, {{"proposal.kind", "mlp"}, {"proposal.hidden", "[5, 4]"}}));
  });
}

/// log p(x_t, y_t | x_{t−1}), up to a constant, for the move that the bench has just made.
double joint_density(Workbench& bench) {
  const math::Layout& model = bench.model();
  const math::Tile<L> tile = bench.tile();
  bench.open(2);
  math::predict(tile, bench.state.offspring());
  math::copy(tile.at(model.work.state), bench.state.posterior(), model.dim);
  math::error_from_state(tile);
  math::run_hidden(tile, model.emission.map);
  double sum = math::log_likelihood(tile) + bench.state.status->log_offset;
  double square = 0;
  for (int i = 0; i < model.dim; ++i) {
    square += std::pow(tile.at(model.work.error)[i], 2);
    sum -= std::log(tile.at(model.work.spread)[i]);
  }
  const double degrees = model.dynamics.degrees;
  return sum - (degrees > 0 ? (degrees + model.dim) * std::log1p(square / degrees) : square) / 2;
}

TEST(Gradients, OfEveryModelMatchFiniteDifferences) {
  for_every_model([](const Problem& problem, const std::string& dynamics, const std::string& emission) {
    Workbench bench(with(problem, learning_everything(dynamics, emission)));
    for (std::size_t row = 0; row < 3; ++row) {
      bench.open(row);
      bench.advance();
    }
    math::score_model(bench.tile(), bench.state.posterior(), 1.0, math::Gradient<L>{bench.state.sums, 1});
    expect_gradient(bench, bench.model().learning.model, [&] { return joint_density(bench); });
  });
}

}  // namespace
}  // namespace svmc::test
