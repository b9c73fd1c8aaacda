// Every engine against exact answers. Tolerances are about five standard errors at the test's particle count.
#include <cmath>
#include <numbers>

#include "common/every_backend.hpp"
#include "common/oracles.hpp"

namespace svmc::test {
namespace {

// Enough to span several blocks and scan tiles, and a multiple of neither.
constexpr int kParticles = 20'011;

// A step's weights have a relative variance below 3 in these problems, so five steps give an sd of sqrt(15 / N).
constexpr double kEvidenceError = 0.12;
constexpr double kMomentError = 0.05;

void expect_close(const Outcome& got, const Outcome& exact) {
  EXPECT_NEAR(got.log_evidence, exact.log_evidence, kEvidenceError);
  EXPECT_LT(mean_gap(got, exact), kMomentError);
  EXPECT_LT(sd_gap(got, exact), kMomentError);
}

TEST_P(EveryBackend, EveryResamplingSchemeIsRight) {
  for (const char* scheme : {"systematic", "stratified", "multinomial", "residual"}) {
    SCOPED_TRACE(scheme);
    const Problem problem = with(scalar_problem(), {{"filter.resampling", scheme}});
    expect_close(filter_all(problem, on_backend({.method = "bootstrap", .particles = kParticles, .ess_threshold = 1})),
                 solve_jointly(problem));
  }
}

TEST_P(EveryBackend, EvidenceIsRightWhenResamplingIsSkipped) {
  for (const double threshold : {0.0, 0.5}) {
    const Outcome run = filter_all(
        scalar_problem(), on_backend({.method = "bootstrap", .particles = kParticles, .ess_threshold = threshold}));
    EXPECT_NEAR(run.log_evidence, solve_jointly(scalar_problem()).log_evidence, 0.05);
  }
}

TEST_P(EveryBackend, EveryProposalIsRightWithFullCovariancesInputsAndGaps) {
  for (const std::string& proposal : every_proposal()) {
    SCOPED_TRACE(proposal);
    const Problem problem =
        with(coupled_problem(), {{"proposal.kind", proposal}, {"learning.steps", "100"}, {"learning.samples", "32"}});
    const Outcome run = filter_all(problem, on_backend({.particles = kParticles, .predictions = true}));
    const Outcome exact = solve_jointly(problem);
    expect_close(run, exact);
    for (std::size_t t = 0; t < run.estimates.size(); ++t) {
      EXPECT_NEAR(run.estimates[t].covariance(0, 1), exact.estimates[t].covariance(0, 1), kMomentError);
      for (int c = 0; c < 3; ++c)
        EXPECT_NEAR(run.estimates[t].prediction[c], exact.estimates[t].prediction[c], kMomentError);
    }
  }
}

TEST_P(EveryBackend, EveryFamilyMatchesAGridFilter) {
  const Model rnn = parse_model(R"(state = { dim = 1, mean = 0.5, variance = 1 }
                                   dynamics = { kind = "rnn", W = [[1.2]], gain = 1.5, rate = 0.4, noise = 0.3 })");
  const Settings line{{"emission.C", "0.8"}, {"emission.offset", "0.3"}};
  const auto check = [&](const Model& model, const Matrix& y, const std::function<double(double, double)>& likelihood) {
    const Outcome exact =
        solve_on_grid({0.5, 1, 0.3, [](double x) { return x + 0.4 * (-x + 1.8 * std::tanh(x)); }, likelihood}, y);
    for (const char* method : {"svmc", "bootstrap"}) {
      SCOPED_TRACE(model.to_toml() + method);
      expect_close(filter_all({model, {y}}, on_backend({.method = method, .particles = kParticles})), exact);
    }
  };
  check(with(with(rnn, line), {{"emission.family", "poisson"}}), matrix({{1}, {0}, {4}, {7}}), [](double y, double x) {
    const double rate = std::exp(0.8 * x + 0.3);
    return std::pow(rate, y) * std::exp(-rate) / std::tgamma(y + 1);
  });
  check(with(with(rnn, line), {{"emission.family", "bernoulli"}}), matrix({{1}, {0}, {0}, {1}}),
        [](double y, double x) {
          const double chance = 1 / (1 + std::exp(-0.8 * x - 0.3));
          return y > 0 ? chance : 1 - chance;
        });
  check(with(with(rnn, line), {{"emission.family", "student_t"}, {"emission.degrees", "1"}, {"emission.scale", "0.5"}}),
        matrix({{0.4}, {9}, {1.1}, {0.2}}),
        [](double y, double x) { return 0.5 / std::numbers::pi / (0.25 + std::pow(y - 0.8 * x - 0.3, 2)); });
  // |x| has two modes, and the Laplace approximation can hold only one.
  check(with(rnn, {{"emission.kind", "mlp"},
                   {"emission.weights_1", "[[1], [-1]]"},
                   {"emission.weights_2", "[[1, 1]]"},
                   {"emission.noise", "0.5"}}),
        matrix({{1.0}, {1.4}, {0.6}}), [](double y, double x) { return normal_density(y, std::abs(x), 0.5); });
}

TEST_P(EveryBackend, UnitsAndOriginDoNotMatter) {
  const Outcome plain = solve_jointly(scalar_problem());
  for (const auto& [unit, origin] : {std::pair(1e-9, 0.0), std::pair(1e9, 0.0), std::pair(1.0, 1e8)}) {
    Problem problem = scalar_problem();
    problem.model.set("state.mean", origin).set("dynamics.offset", 0.1 * origin).set("state.variance", unit * unit);
    problem.model.set("dynamics.noise", 0.25 * unit * unit).set("emission.noise", unit * unit);
    for (double& y : problem.data.observations.values) y = origin + unit * y;
    const Outcome run = filter_all(problem, on_backend({.particles = kParticles}));
    EXPECT_NEAR(run.log_evidence + 5 * std::log(unit), plain.log_evidence, 0.03);
    EXPECT_NEAR((run.estimates[4].mean[0] - origin) / unit, plain.estimates[4].mean[0], 0.03);
  }
}

TEST_P(EveryBackend, AVaguePriorFarFromTheDataLosesNoPrecision) {
  const auto far_away = [](double distance) {
    Problem problem = with(scalar_problem(), {{"dynamics.A", "1"}});
    problem.model.set("state.variance", distance * distance);
    for (double& y : problem.data.observations.values) y += distance;
    return problem;
  };
  expect_close(filter_all(far_away(5e4), on_backend({.particles = kParticles})),
               filter_all(far_away(5e4), {.method = "kalman"}));
  // Further than float32 can go, it is refused, and the automatic choice takes doubles.
  expect_close(filter_all(far_away(1e8), {.particles = kParticles}), filter_all(far_away(1e8), {.method = "kalman"}));
  if (GetParam() == "reference") return;
  EXPECT_THROW(filter_all(far_away(1e8), on_backend()), InputError);
}

TEST_P(EveryBackend, ZeroAndSingularProcessNoiseWork) {
  for (const Problem& problem :
       {with(scalar_problem(), {{"dynamics.noise", "0"}}), with(scalar_problem(), {{"state.variance", "0"}}),
        with(coupled_problem(), {{"dynamics.noise", "[[0.2, 0.2], [0.2, 0.2]]"}})}) {
    expect_close(filter_all(problem, on_backend({.particles = kParticles})), solve_jointly(problem));
  }
}

TEST_P(EveryBackend, OneSourceOfNoiseMayDriveManyCoordinates) {
  constexpr int kDim = 8;
  Matrix moves{kDim, kDim, std::vector<double>(std::size_t{kDim} * kDim)};
  Matrix noise = moves;
  for (int i = 0; i < kDim; ++i) {
    moves(i, 0) = 0.5 / (i + 1) / (i + 1);
    if (i > 0) moves(i - 1, i) = 0.5;
    for (int j = 0; j < kDim; ++j) noise(i, j) = std::cos(i) * std::cos(j) / 4;
  }
  Model model = parse_model(R"(state = {dim = 8, mean = 0, variance = 0.1}
                               dynamics = {kind = "linear", offset = 0}
                               emission = {C = [[1, 0, 0, 0, 0, 0, 0, 0]], offset = 0, noise = 0.3})");
  const Problem problem = simulated(model.set("dynamics.A", moves).set("dynamics.noise", noise), 5);
  expect_close(filter_all(problem, on_backend({.particles = kParticles})), solve_jointly(problem));
}

TEST_P(EveryBackend, ATrialRestartsFromThePrior) {
  const Problem problem = scalar_problem();
  Filter filter(problem.model, on_backend({.particles = kParticles, .ess_threshold = 0}));
  filter.run({matrix({{3}, {4}})});
  filter.start_trial();
  const std::span<const Estimate> second = filter.run(problem.data);
  EXPECT_LT(mean_gap({{second.begin(), second.end()}, 0, {}}, solve_jointly(problem)), kMomentError);
  EXPECT_EQ(second.back().step, 7);
}

TEST_P(EveryBackend, LeavingOutTheCovarianceChangesNothingElse) {
  const Outcome full = filter_all(coupled_problem(), on_backend({.particles = 500}));
  const Outcome lean = filter_all(coupled_problem(), on_backend({.particles = 500, .covariance = false}));
  EXPECT_NEAR(lean.log_evidence, full.log_evidence, 1e-5);
  EXPECT_LT(mean_gap(lean, full) + sd_gap(lean, full), 1e-5);
  EXPECT_TRUE(lean.estimates.back().covariance.values.empty());
}

TEST_P(EveryBackend, ParticlesHaveTheEstimatesMoments) {
  const Problem problem = coupled_problem();
  Filter filter(problem.model, on_backend({.particles = 1001}));
  const Estimate last = filter.run(problem.data).back();
  const Particles cloud = filter.particles();
  double mean = 0;
  double cross = 0;
  double squares = 0;
  for (std::size_t i = 0; i < cloud.weights.size(); ++i) {
    mean += cloud.weights[i] * cloud.states(i, 1);
    cross += cloud.weights[i] * (cloud.states(i, 0) - last.mean[0]) * (cloud.states(i, 1) - last.mean[1]);
    squares += cloud.weights[i] * cloud.weights[i];
  }
  EXPECT_EQ(cloud.states.rows, 1001U);
  EXPECT_NEAR(mean, last.mean[1], 1e-5);
  EXPECT_NEAR(cross, last.covariance(1, 0), 1e-5);
  EXPECT_NEAR(1 / squares, last.ess, 0.01);
}

}  // namespace
}  // namespace svmc::test
