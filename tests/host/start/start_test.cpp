// Models that leave values out.
#include <gmock/gmock.h>

#include <cmath>

#include "common/problems.hpp"

namespace svmc::test {
namespace {

/// A slow rotation, seen through twelve channels.
Problem rotation(const Settings& emission, int steps) {
  Matrix loadings{12, 2};
  for (int c = 0; c < 12; ++c) loadings.values.insert(loadings.values.end(), {std::cos(c), std::sin(c)});
  Model model = parse_model(R"(state = { dim = 2, mean = 0, variance = 0.5 }
                               dynamics = { kind = "linear", A = [[0.985, 0.1], [-0.1, 0.985]], noise = 0.01 })");
  return simulated(with(model.set("emission.C", loadings), emission), steps);
}

double nats_lost(const Problem& truth, const Settings& settings) {
  const Outcome known = filter_all(truth, {.particles = 200});
  const Outcome guessed = filter_all({with(parse_model("state.dim = 2"), settings), truth.data}, {.particles = 200});
  return (known.log_evidence - guessed.log_evidence) / static_cast<double>(truth.data.observations.rows);
}

TEST(Start, ComesNearTheTrueModelWithOnlyTheSizeGiven) {
  // Channels modelled one by one lose about 6 nats a step on the first problem, and 3 on the second.
  const Problem gaussian = rotation({{"emission.noise", "0.2"}}, 2500);
  const Problem spikes = rotation({{"emission.family", "poisson"}}, 2500);
  for (const char* kind : {"gp", "linear", "rnn", "mlp"}) {
    EXPECT_LT(nats_lost(gaussian, {{"dynamics.kind", kind}}), 0.5) << kind;
    EXPECT_LT(nats_lost(spikes, {{"dynamics.kind", kind}, {"emission.family", "poisson"}}), 0.35) << kind;
  }
  EXPECT_LT(nats_lost(gaussian, {{"emission.kind", "mlp"}}), 0.8);
  EXPECT_LT(nats_lost(rotation({{"emission.family", "bernoulli"}}, 2500), {{"emission.family", "bernoulli"}}), 0.2);
}

TEST(Start, HoldsRowsAndThenGivesEachItsResult) {
  const Problem problem = rotation({{"emission.noise", "0.2"}}, 31);
  Filter filter(parse_model("state.dim = 2\nfilter.warmup = 30"), {.particles = 20});
  for (std::size_t t = 0; t < 29; ++t) EXPECT_EQ(filter.step(problem.data.observations.row(t)).step, 0);
  EXPECT_EQ(filter.summary().rows_held, 29);
  EXPECT_EQ(filter.step(problem.data.observations.row(29)).step, 30);
  EXPECT_EQ(filter.estimates().size(), 30U);
  EXPECT_EQ(filter.step(problem.data.observations.row(30)).step, 31);
  EXPECT_EQ(filter.estimates().size(), 1U);
}

TEST(Start, ACompleteModelHoldsNoRows) {
  Filter filter(with(scalar_problem().model, {{"proposal.kind", "mlp"}, {"filter.warmup", "50"}}));
  EXPECT_EQ(filter.step(std::vector{0.5}).step, 1);
}

TEST(Start, SurvivesScantAndDegenerateData) {
  const std::vector<Matrix> tables{
      matrix({{1, 0}}), matrix({{1, 0}, {1, 0}, {1, 0}}), matrix({{kMissing, kMissing}, {kMissing, kMissing}}),
      matrix(
          {{0, kMissing}, {1, kMissing}, {0, kMissing}, {1, kMissing}, {1, kMissing}, {0, kMissing}, {0, kMissing}})};
  for (const Matrix& table : tables) {
    for (const char* family : {"gaussian", "student_t", "poisson", "bernoulli"}) {
      for (const char* kind : {"gp", "linear", "rnn", "mlp"}) {
        for (const char* dim : {"1", "3"}) {
          SCOPED_TRACE(testing::Message() << table.rows << " rows, " << family << ", " << kind << ", dim " << dim);
          const Model model = with(Model(), {{"state.dim", dim}, {"emission.family", family}, {"dynamics.kind", kind}});
          const Outcome run = filter_all({model, {table}}, {.particles = 20});
          EXPECT_EQ(run.estimates.size(), table.rows);
          EXPECT_TRUE(std::isfinite(run.log_evidence));
        }
      }
    }
  }
}

TEST(Start, DoesNotDependOnTheDatasUnits) {
  Problem problem{parse_model("state.dim = 2"), rotation({{"emission.noise", "0.2"}}, 300).data};
  const Options options{.backend = Backend::reference, .particles = 30, .ess_threshold = 0};
  const Outcome plain = filter_all(problem, options);
  for (double& y : problem.data.observations.values) y = 5e3 + 1e-3 * y;
  EXPECT_NEAR(filter_all(problem, options).log_evidence + 300 * 12 * std::log(1e-3), plain.log_evidence, 0.01);
}

TEST(Rows, ABadOneIsRefusedAndThoseBeforeItCount) {
  Filter filter(rotation({{"emission.family", "poisson"}}, 1).model);
  Matrix counts{3, 12, std::vector<double>(36, 1)};
  counts(2, 4) = 0.5;
  EXPECT_THAT(refusal([&] { filter.run({counts}); }), testing::HasSubstr("channel 5 is 0.5"));
  EXPECT_EQ(filter.estimates().size(), 2U);
  EXPECT_THROW(filter.step(std::vector{1.0}), RowError);
  EXPECT_EQ(filter.step(counts.row(0)).step, 3);
}

}  // namespace
}  // namespace svmc::test
