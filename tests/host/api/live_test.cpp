// Live mode gives an ordinary run's results, whenever they come.
#include <gmock/gmock.h>
#include <unistd.h>

#include <thread>

#include "common/problems.hpp"

namespace svmc::test {
namespace {

constexpr std::size_t kLiveWarmUp = 100;

/// Its third channel comes late and is repaired, and its input comes later and starts the model again.
Problem eventful_stream() {
  Problem problem = simulated(coupled_problem().model, 600, 1);
  problem.model = parse_model("state.dim = 2\nfilter.particles = 64").set("filter.warmup", kLiveWarmUp);
  for (std::size_t t = 0; t < 150; ++t) problem.data.observations(t, 2) = kMissing;
  for (std::size_t t = 0; t < 350; ++t) problem.data.inputs(t, 0) = 0;
  return problem;
}

std::vector<std::vector<double>> stream_rows(Filter& filter, const Recording& data, std::size_t first, std::size_t end,
                                             int pause = 0) {
  std::vector<std::vector<double>> results;
  const auto keep = [&] {
    for (const Estimate& one : filter.estimates())
      results.push_back({static_cast<double>(one.step), one.log_evidence, one.mean[0], one.sd[0]});
  };
  for (std::size_t t = first; t < end; ++t) {
    if (t % 130 == 0) filter.start_trial();
    filter.step(data.observations.row(t), data.inputs.row(t));
    keep();
    std::this_thread::sleep_for(std::chrono::microseconds(pause));
  }
  filter.flush();
  keep();
  return results;
}

TEST(LiveThreads, GiveAnOrdinaryRunsResultsAtAnyPace) {
  const Problem problem = eventful_stream();
  Filter ordinary(problem.model);
  const auto wanted = stream_rows(ordinary, problem.data, 0, 600);
  ASSERT_THAT(ordinary.summary().warnings, testing::Contains(testing::HasSubstr("fitted anew")));
  ASSERT_THAT(ordinary.summary().warnings, testing::Contains(testing::HasSubstr("started again")));
  for (const int pause : {0, 3000}) {
    Filter live(problem.model, {.live = true});
    EXPECT_EQ(stream_rows(live, problem.data, 0, 600, pause), wanted);
    EXPECT_EQ(live.summary().warnings, ordinary.summary().warnings);
  }
}

TEST(LiveThreads, HoldTheRowThatEndsTheWarmUpAndRefuseABadOneAtOnce) {
  const Problem problem = eventful_stream();
  Filter live(problem.model, {.live = true});
  for (std::size_t t = 0; t < kLiveWarmUp; ++t)
    EXPECT_EQ(live.step(problem.data.observations.row(t), problem.data.inputs.row(t)).step, 0);
  EXPECT_EQ(live.summary().rows_held, kLiveWarmUp);
  EXPECT_THROW(live.step(std::vector{1.0, HUGE_VAL, 0.0}, std::vector{0.0}), RowError);
  EXPECT_EQ(live.particles().weights.size(), 64);  // a question waits
  EXPECT_EQ(live.summary().steps, kLiveWarmUp);
  EXPECT_THAT(refusal([&] { FixedLagSmoother(live, 3); }), testing::HasSubstr("live"));
}

TEST(LiveThreads, SaveTheRowsThatTheyHold) {
  const Problem problem = eventful_stream();
  Filter ordinary(problem.model);
  const auto wanted = stream_rows(ordinary, problem.data, 0, 200);
  Filter live(problem.model, {.live = true});
  for (std::size_t t = 0; t < 120; ++t) live.step(problem.data.observations.row(t), problem.data.inputs.row(t));
  const std::string path = testing::TempDir() + "live-" + std::to_string(::getpid());
  live.save(path);
  Filter resumed = Filter::resume(path, {.live = true});
  std::filesystem::remove(path);
  EXPECT_EQ(stream_rows(resumed, problem.data, 120, 200), std::vector(wanted.begin() + 120, wanted.end()));
}

TEST(LiveThreads, PassOnNotesOnTheCallersThread) {
  std::vector<std::thread::id> heard;
  Filter live(parse_model("filter = { warmup = 40, particles = 32 }"),
              {.note = [&](const std::string&) { heard.push_back(std::this_thread::get_id()); }, .live = true});
  EXPECT_EQ(stream_rows(live, simulated(scalar_problem().model, 50).data, 0, 50).size(), 50);
  EXPECT_THAT(heard, testing::AllOf(testing::Not(testing::IsEmpty()), testing::Each(std::this_thread::get_id())));
}

TEST(LiveThreads, ReportAHeldRowThatNothingFitsAndGoOn) {
  const Model gaps = parse_model("emission = { C = 1, family = 'poisson' }\nfilter = { warmup = 20, particles = 32 }");
  Filter live(gaps, {.live = true});
  int refused = 0;
  const auto call = [&](auto what) {
    try {
      what();
    } catch (const NoFitError&) {
      ++refused;
    }
  };
  for (int t = 0; t < 30; ++t) call([&] { live.step(std::vector{t == 22 ? 1e300 : t % 3}); });
  for (int twice = 0; twice < 2; ++twice) call([&] { live.flush(); });
  EXPECT_EQ(refused, 1);
  EXPECT_EQ(live.summary().steps, 29);
}

}  // namespace
}  // namespace svmc::test
