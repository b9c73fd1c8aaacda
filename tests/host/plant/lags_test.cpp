// Models with lags, beside least squares on the same lags: those that are given, and those that are chosen.
#include <gmock/gmock.h>

#include "host/plant/series.hpp"

namespace svmc::test {
namespace {

using testing::HasSubstr;

TEST(GivenLags, OfCoupledOutputsSimulateAsWellAsLeastSquares) {
  const Series series = masses(0);
  for (const char* keys : {
           "dynamics.kind = 'linear'",
           "dynamics = {kernel = 'matern32', inducing = 8}",
           "dynamics.kind = 'linear'\nemission.family = 'student_t'",
           "dynamics.kind = 'linear'\nemission = {C = [[1, 0.5], [-300, 900]], offset = [5, 0], D = [[0.5], [-200]]}",
           "dynamics.kind = 'linear'\nfilter.method = 'bootstrap'",
       }) {
    Filter filter = trained(std::string(kTwoLags) + keys, series, 400);
    EXPECT_LT(over_least_squares(filter, series, 2, 400, 300), 1.1) << keys;
  }
}

TEST(GivenLags, OfCoupledOutputsLearnAStiffSpringWithAGp) {
  const Series series = masses(0.3);
  for (const char* keys : {"dynamics.inducing = 24", "dynamics = {kernel = 'matern52', inducing = 24}"}) {
    Filter filter = trained(std::string(kTwoLags) + keys, series, 400);
    EXPECT_EQ(filter.model().get("dynamics.inducing").rows, 24);
    EXPECT_LT(over_least_squares(filter, series, 2, 400, 300), 0.5) << keys;
  }
}

TEST(GivenLags, RunTheProposalAndTheLearningThatAreNamed) {
  const Series series = masses(0);
  const std::string linear = std::string(kTwoLags) + "dynamics.kind = 'linear'\n";
  EXPECT_EQ(read_spec(ModelAccess::entries(trained(linear + "proposal.kind = 'mlp'", series, 400).model())).proposal,
            ProposalKind::mlp);
  for (const auto& [keys, learns] : {std::pair("", false), {"learning.dynamics = 'em'", true}}) {
    Filter filter = trained(linear + keys, series, 400);
    const Matrix before = filter.model().get("dynamics.A");
    filter.run(series.rows(400, 150));
    EXPECT_EQ(filter.model().get("dynamics.A").values != before.values, learns);
  }
}

TEST(ChosenPlants, LetCoupledOutputsPredictOneAnother) {
  const Series series = masses(0.3);
  Filter filter = trained("filter.warmup = 400", series, 400);
  EXPECT_THAT(filter.summary().choice, HasSubstr("predict one another"));
  EXPECT_LT(over_least_squares(filter, series, 2, 400, 300), 0.2);
}

TEST(GivenLags, SurviveOutliersAndAConstantChannel) {
  Series series = masses(0);
  series.outputs = side_by_side(series.outputs, Vec::Constant(700, 3.5));
  const Series clean = series;
  series.outputs(200, 0) += 20;
  series.outputs(460, 1) = 1e7;
  Filter filter = trained(std::string(kTwoLags) + "dynamics.kind = 'linear'", series, 460);
  const std::span<const Estimate> later = filter.run(series.rows(460, 240));
  for (Index t = 0; t < 240; ++t) ASSERT_NEAR(later[t].mean[1], clean.outputs(460 + t, 1), 60) << t;  // six sds
  EXPECT_LT(later[0].log_evidence, later[1].log_evidence - 15);  // it is still a failed prediction
  EXPECT_THAT(filter.summary().warnings, testing::Contains(HasSubstr("outlier")));
  const Vec rest = as_vector(filter.linearise(std::vector{1.0}).outputs);
  EXPECT_NEAR(rest[0], 5.75, 0.02);
  EXPECT_NEAR(rest[1], 500, 20);
  EXPECT_NEAR(rest[2], 3.5, 1e-3);
}

TEST(GivenLags, KeepTheValuesThatTheModelFixesThroughANewIdentification) {
  const std::string keys = "dynamics.kind = 'linear'\nemission = {C = [[2, 0], [0, 4]], noise = [0.000125, 125]}";
  const Filter filter = trained(kTwoLags + keys, masses(0), 700);
  EXPECT_THAT(filter.summary().choice, HasSubstr("a linear model of the plant"));
  const Spec learned = read_spec(ModelAccess::entries(filter.model()));
  EXPECT_EQ(learned.emission.network.layers[0].weights.value, (Mat{{2, 0}, {0, 4}}));
  EXPECT_EQ(Vec(learned.emission.noise.value.reshaped()), (Vec{{0.000125, 125}}));
}

TEST(GivenLags, TakeAGivenPriorToBeThatOfTheFirstRowAlone) {
  const std::string keys =
      "dynamics.kind = 'linear'\nstate = {mean = [5, 0], variance = [1e-4, 100], lags = 4}\n"
      "emission.C = [[1, 0], [0, 1]]\nfilter = {particles = 100, warmup = 400}";
  Series series = masses(0);
  Filter filter = trained(keys, series, 400);
  filter.start_trial();
  const std::span<const Estimate> first = filter.run(series.rows(0, 4));
  ASSERT_GT(std::abs(series.outputs(3, 0) - 5), 0.2);
  EXPECT_NEAR(first[3].mean[0], series.outputs(3, 0), 0.06);  // six sds of the sensor
}

/// Under the noises that its errors imply, each guided particle would run away by a tenth in a step.
TEST(GivenLags, FollowOneOfTwoCoupledMasses) {
  Series series = masses(0);
  series.outputs = series.outputs.leftCols(1) +
                   series_of(700, 0, Vec{{0.015}}, [](const Vec&, auto&) { return Vec{{0}}; }).outputs.reverse();
  Filter filter = trained("state = {dim = 1, lags = 4}\nfilter.particles = 100\ndynamics.kind = 'linear'", series, 500);
  const std::span<const Estimate> later = filter.run(series.rows(500, 200));
  for (Index t = 0; t < 200; ++t) ASSERT_NEAR(later[t].mean[0], series.outputs(500 + t, 0), 0.5) << t;  // half an sd
}

TEST(GivenLags, PlaceATrialThatBeginsInMidMotion) {
  const Series series = series_of(1000, 1, Vec{{0.002}}, [x = 0.0, v = 0.0](const Vec& u, auto&) mutable {
    return Vec{{x += 0.2 * (v += 0.2 * (u[0] - x - 0.1 * v))}};
  });
  Filter filter = trained("state = {dim = 1, lags = 4}\nfilter.particles = 100\ndynamics.kind = 'linear'", series, 700);
  Index fastest = 700;
  (series.outputs.middleRows(701, 50) - series.outputs.middleRows(700, 50)).col(0).cwiseAbs().maxCoeff(&fastest);
  filter.start_trial();
  filter.run(series.rows(700 + fastest, 10));
  const Recording next = series.rows(710 + fastest, 100);
  const Mat errors = to_eigen(filter.forecast({100, 100, next.inputs}).observations.mean) - to_eigen(next.observations);
  EXPECT_LT(errors.cwiseAbs().maxCoeff(), 0.06);  // four sds of a velocity from two rows, carried for a radian
}

TEST(GivenLags, LearnOnlineWithNoInputsOrAnUnrelatedOne) {
  Series series = van_der_pol(700);
  for (const Mat& inputs : {Mat(), masses(0).inputs}) {
    series.inputs = inputs.size() > 0 ? inputs : Mat(700, 0);
    Filter gp = trained("state = {dim = 1, lags = 4}\nfilter.particles = 100\ndynamics.inducing = 20", series, 500);
    EXPECT_EQ(gp.summary().choice, "");
    EXPECT_LT(over_least_squares(gp, series, 4, 500, 16), inputs.size() > 0 ? 1 : 0.5);
  }
}

TEST(GivenLags, ResumeExactlyAcrossANewIdentification) {
  const Series series = masses(0.3);
  Filter whole = trained(std::string(kTwoLags) + "dynamics.inducing = 8", series, 500, {.threads = 2});
  ASSERT_THAT(whole.summary().choice, HasSubstr("with 2 lags"));
  const std::string early = whole.model().to_toml();
  Filter resumed = resumed_copy(whole, {.threads = 1});
  for (Filter* filter : {&whole, &resumed}) filter->run(series.rows(500, 200));
  EXPECT_NE(whole.model().to_toml(), early);
  EXPECT_EQ(resumed.model().to_toml(), whole.model().to_toml());
  EXPECT_EQ(resumed.summary().log_evidence, whole.summary().log_evidence);
}

TEST(ChosenLags, LetOneChannelOfAChaoticMapBePredicted) {
  const Series henon = series_of(600, 0, Vec{{0.01}}, [x = 0.0, before = 0.0](const Vec&, auto&) mutable {
    before = std::exchange(x, 1 - 1.4 * x * x + 0.3 * before);
    return Vec{{x}};
  });
  Filter filter = trained("filter.particles = 200", henon, 400);
  EXPECT_THAT(filter.summary().choice, testing::ContainsRegex("^chose 1 dimension with . lags, gp dynamics"));
  // The sensor's noise alone leaves 0.05 of least squares' error, and a GP with no lags 0.3.
  EXPECT_LT(over_least_squares(filter, henon, 4, 400, 2), 0.15);
}

TEST(ChosenLags, AreLinearForALinearSeries) {
  const Series tones = series_of(600, 0, Vec{{0.1}}, [t = 0.0](const Vec&, auto&) mutable {
    ++t;
    return Vec{{std::sin(0.3 * t) + 0.7 * std::sin(0.83 * t)}};
  });
  Filter filter = trained("filter.particles = 200", tones, 400);
  EXPECT_THAT(filter.summary().choice, testing::ContainsRegex("^chose [^.]*linear"));
  EXPECT_THAT(filter.summary().choice, testing::Not(testing::ContainsRegex("^chose [^.]*gp dynamics")));
  EXPECT_LT(over_least_squares(filter, tones, 8, 400, 16), 1.25);
}

TEST(ChosenLags, AreNeverGivenToASmootherThatCannotServeThem) {
  const std::vector trials{van_der_pol(400).rows(0, 400)};
  EXPECT_EQ(smooth(parse_model("filter.particles = 50"), trials, {.method = "ffbsi"}).size(), 400);
}

}  // namespace
}  // namespace svmc::test
