#include <gmock/gmock.h>
#include <unistd.h>

#include <fstream>

#include "common/every_backend.hpp"
#include "common/problems.hpp"

namespace svmc::test {
namespace {

struct ScratchFile {
  std::filesystem::path path = testing::TempDir() + "svmc-" + std::to_string(::getpid());
  ~ScratchFile() { std::filesystem::remove(path); }
};

void feed(Filter& filter, const Problem& problem, std::size_t first, std::size_t end) {
  for (std::size_t t = first; t < end; ++t) filter.step(problem.data.observations.row(t), problem.data.inputs.row(t));
}

void expect_same_bits(const Problem& problem, const Options& options, std::size_t stop) {
  const ScratchFile file;
  Filter unbroken(problem.model, options);
  feed(unbroken, problem, 0, stop);
  unbroken.save(file.path);
  Filter resumed = Filter::resume(file.path, {.backend = options.backend});
  for (Filter* filter : {&unbroken, &resumed}) feed(*filter, problem, stop, problem.data.observations.rows);
  EXPECT_EQ(resumed.estimates().back().mean, unbroken.estimates().back().mean);
  EXPECT_EQ(resumed.summary().log_evidence, unbroken.summary().log_evidence);
  EXPECT_EQ(resumed.summary().steps, unbroken.summary().steps);
  EXPECT_EQ(resumed.model().to_toml(), unbroken.model().to_toml());
}

TEST_P(EveryBackend, ResumingGivesTheSameBitsForEveryKindOfModel) {
  for (std::size_t i = 0; i < every_emission().size(); i += compiles() ? 4 : 1) {
    const auto& [name, dynamics] = every_dynamics()[i % every_dynamics().size()];
    SCOPED_TRACE(name);
    const Settings learning{{"dynamics.learn", "noise"},
                            {"proposal.kind", every_proposal()[i % every_proposal().size()]},
                            {"learning.steps", "1"}};
    expect_same_bits(simulated(with(assemble(dynamics, every_emission()[i].second), learning), 6, 1),
                     on_backend({.particles = 37, .seed = ~0ULL}), 3);
  }
}

TEST(Saving, AnUpdateOrAnAuditUnderWayIsResumed) {
  Problem problem = simulated(scalar_problem().model, 170);
  for (const char* kind : {"gp", "linear"}) {
    problem.model = with(parse_model("state.dim = 1\nfilter.warmup = 40"), {{"dynamics.kind", kind}});
    for (const std::size_t stop : {127, 128, 129, 143, 144, 145}) expect_same_bits(problem, {.particles = 37}, stop);
  }
}

TEST_P(EveryBackend, ResumingWorksBeforeDuringAndAfterTheWarmUp) {
  const Problem problem{parse_model("state.dim = 2\nfilter.warmup = 8"),
                        simulated(coupled_problem().model, 12, 1).data};
  for (const std::size_t stop : {0, 5, 10}) expect_same_bits(problem, on_backend({.particles = 20}), stop);
}

TEST(Saving, AnAdaptiveGpResumesExactlyAnywhereBetweenItsReviews) {
  const Problem problem{parse_model("state = { dim = 1, lags = 2 }\nfilter.warmup = 40\ndynamics.inducing = 6"),
                        simulated(coupled_problem().model, 720, 1).data};
  for (const std::size_t stop : {20, 64, 77, 650}) expect_same_bits(problem, {.particles = 20}, stop);
}

TEST(Saving, GaussianFiltersResumeExactly) {
  const Problem problem = simulated(
      with(assemble(every_dynamics()[2].second, every_emission()[0].second), {{"dynamics.learn", "weights"}}), 6, 1);
  for (const char* method : {"ekf", "ukf", "dual-ekf"}) expect_same_bits(problem, {.method = method}, 3);
  expect_same_bits(coupled_problem(), {.method = "kalman"}, 3);
}

TEST_P(EveryBackend, AFileOpensOnAnotherEngine) {
  const ScratchFile file;
  const Problem problem = simulated(assemble(every_dynamics()[3].second, every_emission()[3].second), 6, 1);
  for (const auto& [from, to] :
       {std::pair(Backend::reference, on_backend().backend), std::pair(on_backend().backend, Backend::reference)}) {
    Filter first(problem.model, {.backend = from, .particles = 50, .ess_threshold = 0});
    feed(first, problem, 0, 3);
    first.save(file.path);
    Filter second = Filter::resume(file.path, {.backend = to});
    for (Filter* filter : {&first, &second}) feed(*filter, problem, 3, 6);
    EXPECT_NEAR(second.summary().log_evidence, first.summary().log_evidence, 2e-3);
  }
}

TEST_P(EveryBackend, ANewRecordingKeepsWhatWasLearnedAndMayStopLearning) {
  const ScratchFile file;
  const Problem problem = with(simulated(assemble(every_dynamics()[4].second, every_emission()[0].second), 6, 1),
                               {{"emission.learn", "C"}});
  Filter first(problem.model, on_backend({.particles = 1}));
  first.run(problem.data);
  first.save(file.path);
  const auto field = [](const Filter& filter) {
    return filter.field(matrix({{0.1, 0.2}}), std::vector{0.0}).next.values;
  };
  for (const bool learn : {false, true}) {
    Filter next = Filter::start_from(file.path, on_backend({.learn = learn}));
    EXPECT_EQ(next.run(problem.data).front().step, 1);
    EXPECT_EQ(field(next) != field(first), learn);
    EXPECT_EQ(next.model().to_toml() != first.model().to_toml(), learn);
  }
}

TEST(Saving, AnyDamageIsRefused) {
  const ScratchFile file;
  Filter filter(scalar_problem().model, {.particles = 4});
  filter.run(scalar_problem().data);
  filter.save(file.path);
  const std::string whole(std::istreambuf_iterator<char>(std::ifstream(file.path).rdbuf()), {});
  for (std::size_t at = 0; at < whole.size(); at += 7) {
    std::string flipped = whole;
    flipped[at] ^= 4;
    for (const std::string& damaged : {flipped, whole.substr(0, at)}) {
      std::ofstream(file.path) << damaged;
      EXPECT_THROW(Filter::resume(file.path), InputError);
    }
  }
}

}  // namespace
}  // namespace svmc::test
