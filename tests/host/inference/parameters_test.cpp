// Maxima and posteriors against the exact likelihood, on a grid.
#include <gmock/gmock.h>
#include <unistd.h>

#include "common/mechanisms.hpp"
#include "host/inference/convergence.hpp"

namespace svmc::test {
namespace {

const Recording kDecayData = decay_rows(40, 5);

Vec exact_curve(const Vec& grid) {
  return grid.unaryExpr([](double a) { return decay_evidence(kDecayData, a); });
}

TEST(Parameters, IteratedFilteringFindsTheMaximumAndKnowsItsHeight) {
  const Maxima maxima = maximise(unknown_decay(), std::span(&kDecayData, 1), {.starts = 3, .iterations = 60});
  const double reached = decay_evidence(kDecayData, maxima.model.get("parameters.a").values[0]);
  EXPECT_GT(reached, exact_curve(Vec::LinSpaced(400, 0, 1)).maxCoeff() - 0.2);
  EXPECT_NEAR(maxima.log_evidence[0], reached, 5 * maxima.standard_error[0]);
  EXPECT_LT(maxima.standard_error[0], 0.1);
}

TEST(Parameters, AProfileMaximisesOverTheRestAndAStartingValueIsAmongThem) {
  const Model model = parse_model(R"(parameters = { a = { value = 0.5, range = [0, 1] }, first.range = [-20, 100] }
                                     state.start = ["first"]
                                     dynamics = { next = ["a * x1"], noise = 0 }
                                     emission = { C = 1, noise = 1 })");
  const Recording data{matrix({{10}, {7}, {6}, {4}})};
  const Maxima profile =
      maximise(model, std::span(&data, 1), {.starts = 2, .iterations = 60, .held = "a", .at = {0.6, 0.8}});
  for (std::size_t k = 0; k < 2; ++k) {
    const Vec powers = Vec::LinSpaced(4, 0, 3).unaryExpr([&](double t) { return std::pow(profile.values(k, 0), t); });
    EXPECT_EQ(profile.values(k, 0), k == 0 ? 0.6 : 0.8);
    EXPECT_NEAR(profile.values(k, 1), powers.dot(as_vector(data.observations.values)) / powers.squaredNorm(), 0.15);
  }
}

TEST(Parameters, ThePosteriorIsExactEvenWithFewParticles) {
  const Vec grid = Vec::LinSpaced(400, 0.00125, 0.99875);
  Vec weights = exact_curve(grid).array().exp();
  weights /= weights.sum();
  const double mean = weights.dot(grid);
  const double sd = std::sqrt(weights.dot(grid.cwiseAbs2()) - mean * mean);
  const Draws draws = sample(unknown_decay(), std::span(&kDecayData, 1), {.draws = 10'001, .job = {{.particles = 64}}});
  const Vec values = as_vector(draws.values.values);
  ASSERT_EQ(values.size(), 10'001);
  ASSERT_GT(draws.ess[0], 1000);
  EXPECT_NEAR(values.mean(), mean, 5 * sd / std::sqrt(draws.ess[0]));
  EXPECT_NEAR(std::sqrt(column_variances(values)[0]), sd, 5 * sd / std::sqrt(draws.ess[0]));
  EXPECT_THAT(draws.warnings, testing::IsEmpty());
  EXPECT_THAT(sample(unknown_decay(), std::span(&kDecayData, 1), {.draws = 40, .job = {{.particles = 2}}}).warnings,
              testing::Contains(testing::HasSubstr("particles are too few")));
}

TEST(Parameters, AStoppedJobResumesToTheSameResult) {
  const std::string path = testing::TempDir() + "job" + std::to_string(::getpid());
  const std::span data(&kDecayData, 1);
  const auto expect_resumes = [&](auto run) {
    JobOptions job{{.particles = 40}};
    const Matrix whole = run(job);
    job.checkpoint = path;
    job.progress = [](std::int64_t done, std::int64_t /*total*/) {
      if (done == 7) throw std::runtime_error("stop");
    };
    EXPECT_THROW(run(job), std::runtime_error);
    EXPECT_EQ(run(job).values, whole.values);
    job.run.seed = 1;
    EXPECT_THAT(refusal([&] { run(job); }), testing::HasSubstr("not a checkpoint of the same"));
    std::filesystem::remove(path);
  };
  expect_resumes([&](const JobOptions& job) {
    return maximise(unknown_decay(), data, {.starts = 2, .iterations = 10, .job = job}).values;
  });
  expect_resumes([&](const JobOptions& job) { return sample(unknown_decay(), data, {20, 2, 5, job}).values; });
}

TEST(Parameters, DiagnosticsKnowAnAutoregressionAndChainsThatDisagree) {
  std::mt19937 random(1);
  std::normal_distribution normal;
  Mat draws = Mat::Zero(5000, 4);
  for (auto chain : draws.colwise()) {
    for (Index t = 1; t < chain.size(); ++t) chain[t] = 0.6 * chain[t - 1] + 0.8 * normal(random);
  }
  EXPECT_NEAR(effective_size(draws), 20'000 * 0.4 / 1.6, 750);
  EXPECT_LT(r_hat(draws), 1.005);
  draws.col(0) *= 3;
  EXPECT_GT(r_hat(draws), 1.05);
}

}  // namespace
}  // namespace svmc::test
