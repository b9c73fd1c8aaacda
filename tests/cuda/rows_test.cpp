// Rows that come from the device's memory, and estimates that stay there. The oracle is the same run from the host.
#include <gmock/gmock.h>

#include "cuda/on_cuda.hpp"

namespace svmc::test {
namespace {

TEST_F(OnCuda, RowsOnTheDeviceGiveTheSameResultsAsRowsOnTheHost) {
  for (const int emission : {0, 1, 3}) {
    Problem problem = simulated(assemble(every_dynamics()[0].second, every_emission()[emission].second), 6, 1);
    problem.data.observations(3, 1) = kMissing;
    for (Matrix* part : {&problem.data.observations, &problem.data.inputs}) {
      for (double& x : part->values) x = static_cast<float>(x);
    }
    Filter filter(problem.model, options());
    const auto got = filter.run_on_device({upload(problem.data.observations), 6, 3, upload(problem.data.inputs), 1});
    const Outcome wanted = filter_all(problem, options());
    EXPECT_EQ(mean_gap({{got.begin(), got.end()}, 0, {}}, wanted), 0);
    EXPECT_NEAR(filter.summary().log_evidence, wanted.log_evidence, 1e-9);
  }
}

TEST_F(OnCuda, TablesOfAnyTypeAndStridesAreRead) {
  using enum NumberType;
  using Values = std::vector<double>;
  EXPECT_EQ(read_back<std::uint16_t>(float16, {0, 0x3C00, 0, 0xC100, 0, 1}), (Values{0x1p-24, -2.5, 1}));
  EXPECT_EQ(read_back<std::uint16_t>(bfloat16, {0, 0x3F80, 0, 0xC020, 0, 0}), (Values{0, -2.5, 1}));
  EXPECT_EQ(read_back<float>(float32, {0, 1, 0, -2.5, 0, 3}), (Values{3, -2.5, 1}));
  EXPECT_EQ(read_back<double>(float64, {0, 1, 0, 0.1, 0, 1e300}), (Values{1e300, 0.1, 1}));
  EXPECT_EQ(read_back<std::int8_t>(int8, {0, 1, 0, -128, 0, 3}), (Values{3, -128, 1}));
  EXPECT_EQ(read_back<std::int16_t>(int16, {0, 1, 0, -300, 0, 3}), (Values{3, -300, 1}));
  EXPECT_EQ(read_back<std::int32_t>(int32, {0, 1, 0, -70'000, 0, 3}), (Values{3, -70'000, 1}));
  EXPECT_EQ(read_back<std::int64_t>(int64, {0, 1, 0, -5'000'000'000, 0, 3}), (Values{3, -5e9, 1}));
  EXPECT_EQ(read_back<std::uint8_t>(uint8, {0, 1, 0, 255, 0, 3}), (Values{3, 255, 1}));
  EXPECT_EQ(read_back<std::uint16_t>(uint16, {0, 1, 0, 60'000, 0, 3}), (Values{3, 6e4, 1}));
  EXPECT_EQ(read_back<std::uint32_t>(uint32, {0, 1, 0, 4'000'000'000, 0, 3}), (Values{3, 4e9, 1}));
  EXPECT_EQ(read_back<std::uint64_t>(uint64, {0, 1, 0, 1ULL << 63, 0, 3}), (Values{3, 0x1p63, 1}));
}

TEST_F(OnCuda, OnlineEmLearnsTheSameFromRowsOnTheDevice) {
  const Problem problem = simulated(
      with(scalar_problem().model, {{"dynamics.learn", R"(["A", "B", "offset"])"}, {"learning.dynamics", "em"}}), 70);
  Filter filter(problem.model, options());
  const auto got = filter.run_on_device({upload(problem.data.observations.values), NumberType::float64, 70, 1, 1}, {});
  const Outcome wanted = filter_all(problem, options());
  EXPECT_EQ(mean_gap({{got.begin(), got.end()}, 0, {}}, wanted), 0);
  EXPECT_EQ(filter.model().get("dynamics.A").values, wanted.learned.get("dynamics.A").values);
  EXPECT_NE(filter.model().get("dynamics.A").values, problem.model.get("dynamics.A").values);
}

class InPlaceOnCuda : public OnCuda {
 protected:
  /// Both filters take the rows in pieces that end at these, of which the odd ones start trials.
  void expect_alike(Filter& there, Filter& here, const Recording& data, const std::vector<std::size_t>& ends) {
    const DeviceTable y = table(data.observations);
    const DeviceTable u = table(data.inputs);
    for (std::size_t first = 0; const std::size_t end : ends) {
      if (first % 2 == 1) there.start_trial(), here.start_trial();
      const std::size_t count = end - first;
      const auto times = data.times.empty() ? std::span(data.times) : std::span(data.times).subspan(first, count);
      const auto got = there.run_on_device(y.part(first, count), u.part(first, count), times);
      const auto part = [&](const Matrix& all) {
        const double* const begin = all.values.data() + first * all.columns;
        return Matrix{count, all.columns, {begin, begin + count * all.columns}};
      };
      const auto wanted = here.run({part(data.observations), part(data.inputs), {times.begin(), times.end()}});
      ASSERT_EQ(got.size(), wanted.size());
      for (std::size_t t = 0; t < got.size(); ++t) {
        ASSERT_EQ(got[t].mean, wanted[t].mean) << got[t].step;
        ASSERT_EQ(got[t].target, wanted[t].target) << got[t].step;
        ASSERT_NEAR(got[t].log_evidence, wanted[t].log_evidence, 1e-9) << got[t].step;
      }
      first = end;
    }
    EXPECT_EQ(there.summary().warnings, here.summary().warnings);
    EXPECT_EQ(there.model().to_toml(), here.model().to_toml());
    EXPECT_GT(there.summary().kernel_launches, here.summary().kernel_launches);  // so the rows were not copied back
  }
};

Recording noisy_channels(int channels, int steps) {
  Matrix loadings{static_cast<std::size_t>(channels), 1};
  for (int c = 0; c < channels; ++c) loadings.values.push_back(std::cos(c));
  return simulated(Model(scalar_problem().model).set("emission.C", loadings).set("emission.noise", 0.1), steps).data;
}

Model open_model() { return parse_model("state.dim = 1\ndynamics.kind = 'linear'\nfilter.warmup = 64"); }

TEST_F(InPlaceOnCuda, TheScreenWithholdsWhatTheHostsDoes) {
  Recording data = noisy_channels(40, 150);
  Matrix& y = data.observations;
  data.inputs = {y.rows, 1, std::vector(y.rows, 2.0)};
  for (std::size_t t = 0; t < y.rows; ++t) {
    y(t, 6) = y(t, 2);
    if (t < 100) y(t, 4) = 1;
    if (t >= 90) y(t, 33) = y(89, 33);
    if (t >= 120) data.inputs(t, 0) = 3;
  }
  y(70, 1) = y(71, 2) = kMissing;
  y(75, 38) = 1e200;
  y(80, 0) = y(80, 3) = 50;
  Filter there(open_model(), options());
  Filter here(open_model(), options());
  expect_alike(there, here, data, {30, 77, 150});
  for (const char* fault : {"jumps to 1e+200", "is stuck", "is a copy"})
    EXPECT_THAT(there.summary().warnings, testing::Contains(testing::HasSubstr(fault)));
  EXPECT_EQ(there.channel_history().size(), here.channel_history().size());
}

TEST_F(InPlaceOnCuda, TargetsAreReadOutAndAScreenOutlastsABatch) {
  Recording data = noisy_channels(5, 110);
  for (std::size_t t = 90; t < 110; ++t) data.observations(t, 1) = kMissing;
  data.observations(80, 3) = data.observations(81, 3) = 1000;
  Options decoding = options();
  decoding.targets = "2";
  decoding.method = "svmc";
  decoding.decode = true;  // which makes each row a batch
  Filter there(open_model(), decoding);
  Filter here(open_model(), decoding);
  expect_alike(there, here, data, {110});
}

TEST_F(InPlaceOnCuda, LagsAndOnlineEmSeeTheEarlierInputs) {
  const Model plant = parse_model(R"(state = { dim = 1, lags = 2, mean = 0, variance = 1 }
      dynamics = { kind = "linear", A = [[0.9, -0.2]], B = [[0.5, -0.3, 0.2]], noise = 0.1, learn = ["A", "B", "offset"] }
      emission = { C = [[1]], noise = 0.1 }
      learning.dynamics = "em"
      filter.initial_lags = "observed")");
  Recording data = simulated(plant, 80, 1).data;
  data.observations(42, 0) = kMissing;  // which would have placed a lag
  Filter there(plant, options());
  Filter here(plant, options());
  expect_alike(there, here, data, {7, 20, 41, 80});
}

TEST_F(InPlaceOnCuda, AMechanismsRowsMayHaveTimesAndItsFirstNoCount) {
  const Model model = parse_model(R"toml(state = { names = ["x", "events"], start = [0, 0] }
      dynamics = { update = ["x = x + normal(0, sqrt(dt))", "events = events + poisson(dt)"], reset = ["events"] }
      emission = { mean = ["x", "events"], noise = 1 })toml");
  Filter there(model, options());
  Filter here(model, options());
  const Matrix y = matrix({{1, kMissing}, {0, 1}, {2, 3}, {1, kMissing}, {0, 1}});
  expect_alike(there, here, {y, {}, {0.5, 1, 4, 0, 2}}, {3, 5});
}

TEST_F(InPlaceOnCuda, AnImpossibleValueIsNamedAndChangesNothing) {
  Filter counter(assemble(every_dynamics()[0].second, every_emission()[3].second), options());
  const Matrix counts = matrix({{1, 0, 2}, {0, 0, 1}, {1, -1, 0}});
  EXPECT_THROW(counter.run_on_device(table(counts), table(matrix({{0}, {0}, {0}}))), NoFitError);
  EXPECT_EQ(counter.estimates().size(), 2U);
  EXPECT_THAT(refusal([&] {
                counter.run_on_device(table(counts), table(matrix({{0}, {kMissing}, {0}})));
              }),
              testing::HasSubstr("input 1 is nan"));

  Recording data = noisy_channels(3, 80);
  Filter there(open_model(), options());
  Filter here(open_model(), options());
  expect_alike(there, here, data, {70});
  EXPECT_THAT(refusal([&] {
                there.run_on_device(table(matrix({{9, HUGE_VAL, 0}})), {});
              }),
              testing::HasSubstr("channel 2 is inf"));
  expect_alike(there, here, data, {30});
}

TEST_F(OnCuda, TheDeviceKeepsTheEstimatesThatTheHostGets) {
  Recording data = noisy_channels(3, 80);
  for (double& y : data.observations.values) y = 100 + 7 * y;
  data.observations(70, 0) = 1e6;
  Options all = options();
  all.predictions = all.best_particle = true;
  all.quantiles = {5, 50, 95};
  Filter filter(with(open_model(), {{"state.dim", "2"}}), all);
  filter.keep_estimates_on_device(90, true);
  const auto wanted = filter.run_on_device(table(data.observations), {});
  const DeviceEstimates kept = filter.take_device_estimates().value_or(DeviceEstimates{});
  const auto expect_same = [&](const DeviceMatrix& there, auto part) {
    std::vector<double> here;
    for (const Estimate& estimate : wanted) std::ranges::copy(part(estimate), std::back_inserter(here));
    const DeviceTable flat{there.values.get(), NumberType::float64, 1, there.rows * there.columns};
    EXPECT_EQ(to_host(flat).values, here);
  };
  ASSERT_EQ(kept.mean.rows, 80U);
  expect_same(kept.log_evidence, [](const Estimate& e) { return std::vector{e.log_evidence}; });
  expect_same(kept.ess, [](const Estimate& e) { return std::vector{e.ess}; });
  expect_same(kept.mean, [](const Estimate& e) { return e.mean; });
  expect_same(kept.sd, [](const Estimate& e) { return e.sd; });
  expect_same(kept.covariance, [](const Estimate& e) { return e.covariance.values; });
  expect_same(kept.prediction, [](const Estimate& e) { return e.prediction; });
  expect_same(kept.quantiles, [](const Estimate& e) { return e.quantiles.values; });
  expect_same(kept.best, [](const Estimate& e) { return e.best; });
  EXPECT_FALSE(filter.take_device_estimates());

  filter.keep_estimates_on_device(2);
  filter.run(data);
  EXPECT_FALSE(filter.take_device_estimates());  // there was no room for all
  EXPECT_THROW(filter.keep_estimates_on_device(SIZE_MAX), InputError);
  filter.keep_estimates_on_device(UINT32_MAX, true);
  EXPECT_EQ(filter.run(data).size(), 80U);
  EXPECT_FALSE(filter.take_device_estimates());  // nor for so many
}

}  // namespace
}  // namespace svmc::test
