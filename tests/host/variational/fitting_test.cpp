// VSMC, SVO and VJF as users call them, against Kalman and EM.
#include <gmock/gmock.h>

#include <filesystem>
#include <numeric>

#include "common/every_backend.hpp"
#include "common/oracles.hpp"

namespace svmc::test {
namespace {

std::vector<Recording> cut_into_trials(const Matrix& rows, std::size_t length) {
  std::vector<Recording> trials;
  for (auto at = rows.values.begin(); at != rows.values.end(); at += static_cast<std::ptrdiff_t>(length * rows.columns))
    trials.push_back({{length, rows.columns, {at, at + static_cast<std::ptrdiff_t>(length * rows.columns)}}});
  return trials;
}

/// Copies of one trial draw their own random numbers, so each gives an independent estimate. The proposals are only
/// partly trained, so that the log of the estimate is plainly biased.
TEST_P(EveryBackend, VsmcAndSvoEstimateTheEvidenceWithNoBias) {
  if (on_backend().backend == Backend::cuda) GTEST_SKIP() << "they run on the host";
  constexpr std::size_t runs = 20'000;
  Problem problem = scalar_problem();
  problem.data.observations(3, 0) = kMissing;
  const double exact = solve_jointly(problem).log_evidence;
  for (const char* method : {"vsmc", "svo"}) {
    const Model model = fit(with(problem.model, {{"offline.subparticles", "1"}}), std::span(&problem.data, 1),
                            {.method = method, .epochs = 5, .run = on_backend()});
    const std::vector<Estimate> run =
        smooth(model, std::vector(runs, problem.data), {.method = method, .run = on_backend({.particles = 3})});
    double mean = 0;
    double square = 0;
    double mean_log = 0;
    for (std::size_t first = 0; first < run.size(); first += 5) {
      double log_ratio = -exact;
      for (const Estimate& row : std::span(run).subspan(first, 5)) log_ratio += row.log_evidence;
      mean += std::exp(log_ratio) / runs;
      square += std::exp(2 * log_ratio) / runs;
      mean_log += log_ratio / runs;
    }
    const double error = std::sqrt((square - mean * mean) / runs);
    EXPECT_NEAR(mean, 1, 4 * error) << method;
    EXPECT_LT(mean_log, -8 * error) << method;
  }
}

TEST(Svo, LearnsProposalsThatSmoothAsRtsDoes) {
  const Problem problem = simulated(scalar_problem().model, 30);
  const std::span trials(&problem.data, 1);
  const Outcome exact{smooth(problem.model, trials), 0, {}};
  const Outcome run{smooth(problem.model, trials, {.method = "svo", .run = {.particles = 400}}), 0, {}};
  EXPECT_LT(mean_gap(run, exact), 0.15);  // 4·0.5/√400, and half as much for the proposal's bias
  EXPECT_LT(sd_gap(run, exact), 0.1);
}

/// EM gives the maximum of the likelihood, whose own standard errors on these 2,000 rows are about 0.012 and 0.025.
TEST(OfflineFits, FindWhatEmFinds) {
  const std::vector<Recording> trials = cut_into_trials(simulated(scalar_problem().model, 2000).data.observations, 50);
  const Model start = with(scalar_problem().model, {{"offline.rate", "0.01"},
                                                    {"dynamics.A", "0.4"},
                                                    {"dynamics.noise", "1"},
                                                    {"dynamics.learn", R"(["A", "noise"])"}});
  const Model best = fit(start, trials);
  for (const char* method : {"vsmc", "svo"}) {
    const Model fitted = fit(start, trials, {.method = method, .epochs = 150, .run = {.particles = 32}});
    EXPECT_NEAR(fitted.get("dynamics.A")(0, 0), best.get("dynamics.A")(0, 0), 0.025) << method;
    EXPECT_NEAR(fitted.get("dynamics.noise")(0, 0), best.get("dynamics.noise")(0, 0), 0.05) << method;
    EXPECT_NEAR(filter_all({fitted, trials[0]}, {}).log_evidence, filter_all({best, trials[0]}, {}).log_evidence, 1.5)
        << method;
  }
}

TEST(OfflineFits, AreTheSameOnAnyNumberOfThreadsAndResume) {
  const std::vector<Recording> trials = cut_into_trials(simulated(scalar_problem().model, 400).data.observations, 100);
  const Model start = parse_model("state.dim = 1");
  for (const char* method : {"vsmc", "svo", "vjf"}) {
    EXPECT_EQ(fit(start, trials, {.method = method, .epochs = 2, .run = {.threads = 1}}).to_toml(),
              fit(start, trials, {.method = method, .epochs = 2, .run = {.threads = 3}}).to_toml());
    Model kept;
    std::vector<double> objectives;
    FitOptions options{.method = method, .epochs = 12, .checkpoint = [&](const Model& so_far) { kept = so_far; }};
    options.progress = [&](std::int64_t epoch, double objective) {
      EXPECT_EQ(epoch, std::ssize(objectives));
      objectives.push_back(objective);
      if (epoch == 7) throw std::logic_error("stop");
    };
    EXPECT_THROW(fit(start, trials, options), std::logic_error);
    EXPECT_FALSE(fit(parse_model(kept.to_toml()), trials, options).has("offline.epochs_done"));
    ASSERT_EQ(objectives.size(), 12U);
    EXPECT_GT(objectives[8], (objectives[0] + objectives[7]) / 2) << method;
  }
}

TEST(OfflineFits, StopWhenValidationDoesAndKeepTheBest) {
  const std::vector<Recording> trials = cut_into_trials(simulated(scalar_problem().model, 60).data.observations, 30);
  const Model start = parse_model("state.dim = 2\noffline = { validation = 0.5, patience = 7 }");
  std::vector<double> scores;
  FitOptions options{.method = "vsmc", .epochs = 5000, .progress = [&](std::int64_t /*epoch*/, double score) {
                       scores.push_back(score);
                     }};
  const Model fitted = fit(start, trials, options);
  const double best = std::ranges::max(scores);
  EXPECT_EQ(scores.end() - std::ranges::max_element(scores), 8);
  options.epochs = 1;
  fit(with(fitted, {{"offline.rate", "0"}}), trials, options);
  EXPECT_NEAR(scores.back(), best, 1e-3);
}

TEST(OfflineFits, KeepTheBestThroughAnInterruption) {
  const std::vector<Recording> trials = cut_into_trials(simulated(scalar_problem().model, 60).data.observations, 30);
  const Model start = parse_model("state.dim = 2\noffline = { validation = 0.5, patience = 1000 }");
  Model kept;
  std::vector<double> scores;
  FitOptions options{.method = "vsmc", .epochs = 1000, .checkpoint = [&](const Model& so_far) { kept = so_far; }};
  options.progress = [&](std::int64_t /*epoch*/, double score) {
    scores.push_back(score);
    if (scores.end() - std::ranges::max_element(scores) > 5) throw std::logic_error("stop");
  };
  EXPECT_THROW(fit(start, trials, options), std::logic_error);
  EXPECT_THAT(refusal([&] { fit(kept, trials, {.method = "svo"}); }), testing::HasSubstr("unfinished vsmc fit"));
  double resumed = 0;
  fit(with(kept, {{"offline.rate", "0"}}), trials,
      {.method = "vsmc", .epochs = std::ssize(scores) + 1, .progress = [&](std::int64_t /*epoch*/, double score) {
         resumed = score;
       }});
  EXPECT_NEAR(resumed, std::ranges::max(scores), 1e-3);
}

TEST(OfflineFits, LeaveTheOnlineFilterAProposalThatNeedsNoTraining) {
  const Problem problem = simulated(scalar_problem().model, 30);
  const std::span trials(&problem.data, 1);
  const Model fitted = fit(with(problem.model, {{"proposal.kind", "scaled"}}), trials, {.method = "vsmc", .epochs = 2});
  EXPECT_EQ(filter_all({fitted, problem.data}, {.learn = false}).log_evidence,
            filter_all(problem, {.learn = false}).log_evidence);
  EXPECT_EQ(fit(fitted, trials, {.method = "vsmc", .epochs = 0}).get("offline.networks").values,
            fitted.get("offline.networks").values);
}

/// The filter's sd is about 0.1, and so is the most that a mean may stray.
TEST(OfflineSmoothers, FindTheDataUnderAVaguePriorFarAway) {
  const Model walk = parse_model(R"toml(state = { mean = 1e8, variance = 1 }
                                        dynamics = { kind = "linear", A = 1, noise = 0.04 }
                                        emission = { C = [[1]], noise = 0.01 })toml");
  const Recording data = simulated(walk, 30).data;
  const Model vague = with(walk, {{"state.mean", "0"}, {"state.variance", "1e16"}});
  const std::vector<Estimate> exact = smooth(vague, std::span(&data, 1));
  for (const char* method : {"vsmc", "svo"}) {
    const std::vector<Estimate> run = smooth(vague, std::span(&data, 1), {.method = method});
    for (const int t : {0, 15, 29}) EXPECT_NEAR(run[t].mean[0], exact[t].mean[0], 0.1) << method << ", row " << t;
  }
}

TEST(OfflineSmoothers, WarnOfCollapsedWeights) {
  Problem problem = simulated(scalar_problem().model, 300);
  problem.model = with(problem.model, {{"emission.noise", "1e-8"}, {"filter.method", "bootstrap"}});
  for (const char* method : {"ffbsi", "fixed-lag", "vsmc"}) {
    std::string said;
    smooth(problem.model, std::span(&problem.data, 1),
           {.method = method, .run = {.particles = 50}, .warn = [&](const std::string& text) { said += text; }});
    EXPECT_THAT(said, testing::HasSubstr("one or two particles")) << method;
  }
}

Problem circling_spikes(std::size_t cells = 40, double log_rate = 0) {
  Matrix loadings{cells, 2};
  for (std::size_t c = 0; c < cells; ++c) loadings.values.insert(loadings.values.end(), {std::cos(c), std::sin(c)});
  Model truth = parse_model(R"toml(
    state = { mean = [1, 0], variance = 0.01 }
    dynamics.next = ["x1 - 0.1 * x2 + 0.1 * x1 * (1 - x1^2 - x2^2)", "x2 + 0.1 * x1 + 0.1 * x2 * (1 - x1^2 - x2^2)"]
    dynamics.noise = 0.001
    emission.family = "poisson")toml");
  return simulated(truth.set("emission.C", loadings).set("emission.offset", log_rate), 3000);
}

/// Rates of e^±1 have variance 0.68 about their mean, against the counts' own 1.27.
TEST_P(EveryBackend, VjfLearnsAnOscillatorFromSpikes) {
  if (on_backend().backend == Backend::cuda) GTEST_SKIP() << "it runs on the host";
  const Recording data = circling_spikes().data;
  Filter filter(parse_model("state.dim = 2\nemission.family = 'poisson'"),
                on_backend({.method = "vjf", .predictions = true}));
  const std::span<const Estimate> run = filter.run(data);
  double squares = 0;
  for (std::size_t t = 2000; t < 3000; ++t) {
    for (std::size_t c = 0; c < 40; ++c)
      squares += std::pow(run[t].prediction[c] - data.observations(t, c), 2) / 40'000;
  }
  EXPECT_LT(squares, 1.27 + 0.68 / 5);
  EXPECT_NEAR(run[9].terms[0] + run[9].terms[1] + run[9].terms[2], run[9].log_evidence, 1e-9);
  const Matrix loadings = filter.model().get("emission.C");
  double norm = 0;
  for (std::size_t c = 0; c < 40; ++c) norm += loadings(c, 1) * loadings(c, 1);
  EXPECT_NEAR(norm, 1, 1e-4);
  EXPECT_FALSE(filter.fixed_points().empty());
  const Matrix ahead = filter.forecast({.steps = 31}).states.mean;  // half a turn
  EXPECT_LT(ahead(30, 0) * run.back().mean[0] + ahead(30, 1) * run.back().mean[1], 0);
}

/// The bound stays near the true model's evidence. A network that swings loses hundreds of nats a cell.
TEST(Vjf, KeepsUpWithManyCellsAndHighRates) {
  for (const auto& [cells, log_rate] : {std::pair(40, 3), std::pair(480, 0), std::pair(480, 2)}) {
    const Problem truth = circling_spikes(cells, log_rate);
    const Outcome best = filter_all(truth, {.particles = 64});
    const Outcome run =
        filter_all({parse_model("state.dim = 2\nemission.family = 'poisson'"), truth.data}, {.method = "vjf"});
    double gap = 0;
    for (std::size_t t = 2000; t < 3000; ++t)
      gap += (best.estimates[t].log_evidence - run.estimates[t].log_evidence) / 1000;
    EXPECT_LT(gap / cells, 0.5) << cells << " cells at e^" << log_rate;
  }
}

/// One slow channel, which the weights' own steps could track. Losing it costs over a nat a row.
TEST(Vjf, AFitStillFollowsASlowStateWhenItIsHeld) {
  const Problem truth = simulated(parse_model(R"toml(state = { mean = 0, variance = 1 }
    dynamics = { kind = "linear", A = [[0.995]], noise = 0.01 }
    emission = { C = [[1]], noise = 0.01 })toml"),
                                  1200);
  for (const std::uint64_t seed : {0, 1, 2}) {
    const Model fitted =
        fit(parse_model("state.dim = 2"), std::span(&truth.data, 1), {.method = "vjf", .run = {.seed = seed}});
    EXPECT_GT(filter_all({fitted, truth.data}, {.learn = false}).log_evidence,
              filter_all(truth, {.method = "kalman"}).log_evidence - 1200 * 0.5);
  }
}

/// On a known linear model each term has a closed form, given the estimates. 4,096
/// samples leave an error near 0.01.
TEST(Vjf, ReportsTheTermsOfItsBound) {
  const Problem problem = with(scalar_problem(), {{"learning.samples", "4096"}, {"state.variance", "9"}});
  const std::vector<Estimate> run =
      filter_all(with(problem, {{"learning.objective", "factorised"}}), {.method = "vjf"}).estimates;
  const auto expected_log = [](double gap, double doubt, double variance) {
    return std::log(normal_density(gap, 0, variance)) - doubt / variance / 2;
  };
  const double doubt = run[2].covariance(0, 0);
  EXPECT_NEAR(run[2].terms[0], expected_log(run[2].mean[0] - 1.2, doubt, 1), 0.06);
  EXPECT_NEAR(run[2].terms[1],
              expected_log(run[2].mean[0] - 0.9 * run[1].mean[0], doubt + 0.81 * run[1].covariance(0, 0), 0.25), 0.08);
  EXPECT_NEAR(run[2].terms[2], -expected_log(0, doubt, doubt), 1e-5);

  const std::vector<Estimate> tight = filter_all(problem, {.method = "vjf"}).estimates;
  EXPECT_NEAR(tight[2].terms[1],
              expected_log(tight[2].mean[0] - 0.9 * tight[1].mean[0], tight[2].covariance(0, 0),
                           0.25 + 0.81 * tight[1].covariance(0, 0)),
              0.08);
}

TEST(Vjf, ResumesExactlyAndStartsFromAFit) {
  const std::vector<Recording> trials = cut_into_trials(circling_spikes().data.observations, 300);
  const Model start = parse_model("state.dim = 2\nemission.family = 'poisson'");
  const Model fitted = fit(start, trials, {.method = "vjf", .epochs = 10});
  const double untrained =
      filter_all({fit(start, trials, {.method = "vjf", .epochs = 0}), trials[0]}, {.learn = false}).log_evidence;
  EXPECT_GT(filter_all({fitted, trials[0]}, {.learn = false}).log_evidence, untrained + 1000);
  const std::filesystem::path path = testing::TempDir() + "vjf.svmc";
  Filter filter(fitted);
  filter.run(trials[0]);
  filter.save(path);
  Filter resumed = Filter::resume(path);
  EXPECT_EQ(resumed.run(trials[1]).back().mean, filter.run(trials[1]).back().mean);
  EXPECT_NE(filter.model().get("offline.networks").values, fitted.get("offline.networks").values);
  std::filesystem::remove(path);
}

}  // namespace
}  // namespace svmc::test
