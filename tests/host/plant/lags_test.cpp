// Models with lags, beside least squares on the same lags: those that are given, and those that are chosen.
#include <gmock/gmock.h>
#include <unistd.h>

#include <random>

#include "common/problems.hpp"
#include "host/model/spec.hpp"

namespace svmc::test {
namespace {

using testing::HasSubstr;

/// With a row for each step.
struct Series {
  Mat outputs;
  Mat inputs;

  Recording rows(Index first, Index count) const {
    return {from_eigen(outputs.middleRows(first, count)),
            inputs.cols() > 0 ? from_eigen(inputs.middleRows(first, count)) : Matrix{}};
  }
};

/// `step` takes the inputs, which hold each level for five rows, and a source of normals. It returns the outputs.
template <class Step>
Series series_of(Index rows, Index inputs, const Vec& sensor_sds, Step step) {
  std::mt19937 random(1);
  std::normal_distribution distribution;
  const auto normal = [&] { return distribution(random); };
  Series series{Mat(rows, sensor_sds.size()), Mat(rows, inputs)};
  Vec held(inputs);
  for (Index t = 0; t < rows; ++t) {
    if (t % 5 == 0) std::ranges::generate(held, normal);
    series.inputs.row(t) = held;
    series.outputs.row(t) = step(held, normal);
    for (Index o = 0; o < sensor_sds.size(); ++o) series.outputs(t, o) += sensor_sds[o] * normal();
  }
  return series;
}

/// Two masses in a chain, in unlike units. Neither's last two positions tell its next.
Series masses(double cubic) {
  return series_of(700, 1, Vec{{0.01, 10}}, [=, x = Vec{{0, 0}}, v = Vec{{0, 0}}](const Vec& u, auto&) mutable {
    v += 0.3 * (Vec{{u[0] - 2 * x[0] + x[1] - cubic * std::pow(x[0], 3), x[0] - 1.5 * x[1]}} - 0.3 * v);
    x += 0.3 * v;
    return Vec{{5 + x[0], 1000 * x[1]}};
  });
}

Series van_der_pol(Index rows) {
  return series_of(rows, 0, Vec{{0.02}}, [x = 2.0, v = 0.0](const Vec&, auto&) mutable {
    for (int i = 0; i < 20; ++i) x += 0.01 * (v += 0.01 * (2 * (1 - x * x) * v - x));
    return Vec{{x}};
  });
}

/// Fitted to the rows before `training`, and run for `count` rows from `first`.
Mat least_squares_forecast(const Series& series, Index lags, Index training, Index first, Index count) {
  const auto regressors = [&](const Mat& outputs, Index t) {
    const Mat past = outputs.middleRows(t - lags, lags).reshaped();
    return Vec(stacked(stacked(past, Mat(series.inputs.middleRows(t - lags, lags + 1)).reshaped()), Vec::Ones(1)));
  };
  Mat rows(regressors(series.outputs, lags).size(), training - lags);
  for (Index t = lags; t < training; ++t) rows.col(t - lags) = regressors(series.outputs, t);
  const Mat weights = solve_symmetric(rows * rows.transpose(), rows * series.outputs.middleRows(lags, rows.cols()));
  Mat simulated = series.outputs;
  for (Index t = first; t < first + count; ++t) simulated.row(t) = regressors(simulated, t).transpose() * weights;
  return simulated.middleRows(first, count);
}

Filter trained(const std::string& model, const Series& series, Index rows, const Options& options = {}) {
  Filter filter(parse_model(model), options);
  filter.run(series.rows(0, rows));
  filter.flush();
  return filter;
}

/// The worst output's RMSE over that of least squares, in forecasts of `horizon` rows that cover the later rows.
double over_least_squares(Filter& filter, const Series& series, Index lags, Index training, Index horizon) {
  Vec ours = Vec::Zero(series.outputs.cols());
  Vec theirs = ours;
  for (Index t = training; t + horizon <= series.outputs.rows(); t += horizon) {
    const Recording next = series.rows(t, horizon);
    const auto squares = [&](const Mat& forecast) {
      return Vec((forecast - to_eigen(next.observations)).colwise().squaredNorm());
    };
    ours += squares(to_eigen(filter.forecast({horizon, 100, next.inputs}).observations.mean));
    theirs += squares(least_squares_forecast(series, lags, training, t, horizon));
    if (t + 2 * horizon <= series.outputs.rows()) filter.run(next);
  }
  return std::sqrt(ours.cwiseQuotient(theirs).maxCoeff());
}

constexpr const char* kTwoLags = "state.lags = 2\nfilter.particles = 100\nfilter.warmup = 400\n";

TEST(GivenLags, OfCoupledOutputsAreNoWorseThanLeastSquaresWhateverTheKeys) {
  const Series series = masses(0);
  for (const char* keys : {
           "dynamics.kind = 'linear'",
           "dynamics.inducing = 8",
           "dynamics = {kernel = 'matern32', inducing = 8}",
           "dynamics = {kind = 'mlp', activation = 'tanh', hidden = [6, 5]}\nlearning.rate = 0.1",
           "dynamics.kind = 'linear'\nlearning.dynamics = 'gradient'",
           "dynamics.kind = 'linear'\nemission.family = 'student_t'",
           "dynamics.kind = 'linear'\nemission.kind = 'mlp'",
           "dynamics.kind = 'mlp'\nemission = {C = [[1, 0.5, 0], [-300, 900, 200]], offset = [5, 0]}",
           "dynamics = {kind = 'mlp', hidden = [2], learn = ['noise']}\nemission.D = [[0.5], [-200]]",
           "dynamics.kind = 'linear'\nstate.mean = 0\nstate.variance = 1\nfilter.method = 'bootstrap'",
       }) {
    Filter filter = trained(std::string(kTwoLags) + keys, series, 400);
    EXPECT_LT(over_least_squares(filter, series, 2, 400, 300), 1.1) << keys;
  }
}

TEST(GivenLags, OfCoupledOutputsLearnAStiffSpringInEveryKindOfDynamics) {
  const Series series = masses(0.3);
  for (const char* keys : {"state.dim = 3\ndynamics.inducing = 24", "dynamics = {kind = 'mlp', hidden = [48, 4]}",
                           "dynamics = {kind = 'mlp', activation = 'tanh'}"}) {
    Filter filter = trained(std::string(kTwoLags) + keys, series, 400);
    EXPECT_LT(over_least_squares(filter, series, 2, 400, 300), 0.5) << keys;
  }
}

TEST(GivenLags, SurviveSpikesAndAConstantChannel) {
  Series series = masses(0);
  series.outputs = side_by_side(series.outputs, Vec::Constant(700, 3.5));
  const Series clean = series;
  series.outputs(200, 0) += 20;
  series.outputs(460, 1) = 1e7;
  Filter filter = trained(std::string(kTwoLags) + "dynamics.kind = 'linear'", series, 460);
  const std::span<const Estimate> later = filter.run(series.rows(460, 240));
  for (Index t = 0; t < 240; ++t) ASSERT_NEAR(later[t].mean[1], clean.outputs(460 + t, 1), 60) << t;  // six sds
  EXPECT_LT(later[0].log_evidence, later[1].log_evidence - 15);  // it is still a failed prediction
  EXPECT_THAT(filter.summary().warnings, testing::Contains(HasSubstr("spike")));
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

TEST(GivenLags, WithNoInputsLearnOnlineUnlessThatForecastsMuchWorse) {
  const Series series = van_der_pol(800);
  const std::string model = "state = {dim = 1, lags = 4}\nfilter.particles = 100\n";
  Filter network = trained(model + "dynamics.kind = 'mlp'", series, 500);
  EXPECT_THAT(network.summary().choice, HasSubstr("model of the series"));
  EXPECT_LT(over_least_squares(network, series, 4, 500, 16), 0.5);
  network.start_trial();
  const std::span<const Estimate> anew = network.run(series.rows(0, 30));
  for (Index t = 0; t < 30; ++t) EXPECT_NEAR(anew[t].mean[0], series.outputs(t, 0), 0.1) << t;
  Filter gp = trained(model + "dynamics.inducing = 20", series, 500);
  EXPECT_EQ(gp.summary().choice, "");
  EXPECT_LT(over_least_squares(gp, series, 4, 500, 16), 0.5);
}

TEST(GivenLags, AreAuditionedOnShortTrialsToo) {
  const Series series = van_der_pol(600);
  Filter filter(parse_model("state = {dim = 1, lags = 4}\nfilter.particles = 50\ndynamics.kind = 'mlp'"));
  for (Index first = 0; first < 600; first += 100) {
    filter.start_trial();
    filter.run(series.rows(first, 100));
  }
  filter.flush();
  EXPECT_THAT(filter.summary().choice, HasSubstr("model of the series"));
}

TEST(GivenLags, DoNotTakeAnOscillatorToBeDrivenByAnUnrelatedInput) {
  Series series = van_der_pol(400);
  series.inputs = masses(0).inputs.topRows(400);
  const Filter filter =
      trained("state = {dim = 1, lags = 4}\nfilter.particles = 50\ndynamics.kind = 'mlp'", series, 400);
  EXPECT_THAT(filter.summary().choice, HasSubstr("model of the series"));
}

TEST(GivenLags, ResumeExactlyAcrossANewIdentification) {
  const std::string path = testing::TempDir() + "lags-" + std::to_string(::getpid());
  for (const auto& [keys, series] : {std::pair("dynamics.inducing = 8\nstate.variance = 2", masses(0.3)),
                                     std::pair("dynamics.kind = 'mlp'\nstate.dim = 1", van_der_pol(700))}) {
    Filter whole = trained(std::string(kTwoLags) + keys, series, 500, {.threads = 2});
    ASSERT_THAT(whole.summary().choice, HasSubstr("with 2 lags")) << keys;
    whole.save(path);
    const std::string early = whole.model().to_toml();
    Filter resumed = Filter::resume(path, {.threads = 1});
    std::filesystem::remove(path);
    for (Filter* filter : {&whole, &resumed}) filter->run(series.rows(500, 200));
    EXPECT_NE(whole.model().to_toml(), early);
    EXPECT_EQ(resumed.model().to_toml(), whole.model().to_toml());
    EXPECT_EQ(resumed.summary().log_evidence, whole.summary().log_evidence);
  }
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
