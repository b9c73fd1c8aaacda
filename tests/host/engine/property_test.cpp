// What must hold of any model, tried on seeded random ones.
#include <unistd.h>

#include <Eigen/Core>
#include <filesystem>
#include <random>

#include "common/every_backend.hpp"
#include "common/problems.hpp"

namespace svmc::test {
namespace {

class RandomModels {
 public:
  explicit RandomModels(unsigned seed) : bits_(seed) {}

  std::size_t below(std::size_t count) { return bits_() % count; }

  /// Stable and linear, in any units, with some values missing, and any way to resample.
  Problem linear() {
    const std::size_t dim = 1 + below(4);
    const std::size_t channels = 1 + below(5);
    const std::size_t inputs = below(3);
    const double state = std::pow(10, between(-4, 4));
    const double seen = std::pow(10, between(-4, 4));
    Model model = parse_model("dynamics.kind = 'linear'");
    model.set("state.mean", numbers(dim, 1, -state, state))
        .set("state.variance", numbers(dim, 1, 0.5 * state * state, state * state));
    model.set("dynamics.A", numbers(dim, dim, -1 / static_cast<double>(dim), 1 / static_cast<double>(dim)));
    model.set("dynamics.noise", numbers(dim, 1, 0.1 * state * state, 0.5 * state * state));
    if (inputs > 0) model.set("dynamics.B", numbers(dim, inputs, -state, state));
    model.set("emission.C", numbers(channels, dim, -seen / state, seen / state))
        .set("emission.offset", numbers(channels, 1, -1e3 * seen, 1e3 * seen));
    model.set("emission.noise", numbers(channels, 1, seen * seen, 3 * seen * seen));
    return with_data(model, inputs);
  }

  /// Any dynamics, emission and proposal, all learning.
  Problem any() {
    const auto& [dynamics_name, dynamics] = every_dynamics()[below(every_dynamics().size())];
    const auto& [emission_name, emission] = every_emission()[below(every_emission().size())];
    return with_data(with(assemble(dynamics, emission), learning_everything(dynamics_name, emission_name)), 1);
  }

 private:
  double between(double low, double high) { return low + (high - low) * static_cast<double>(bits_()) / 0x1p32; }

  Matrix numbers(std::size_t rows, std::size_t columns, double low, double high) {
    Matrix matrix{rows, columns, std::vector<double>(rows * columns)};
    for (double& x : matrix.values) x = between(low, high);
    return matrix;
  }

  Problem with_data(Model model, std::size_t inputs) {
    model.set("filter.resampling", std::array{"systematic", "stratified", "multinomial", "residual"}[below(4)]);
    model.set("filter.ess_threshold", between(0.3, 1))
        .set("proposal.kind", every_proposal()[below(every_proposal().size())]);
    Problem problem = simulated(model, 6, inputs);
    for (double& y : problem.data.observations.values) y = below(6) == 0 ? kMissing : y;
    return problem;
  }

  std::mt19937 bits_;
};

/// The evidence is unbiased, so ten runs give Student's t with 9 degrees, which passes 6 once in 5,000.
TEST_P(EveryBackend, OnRandomModelsParticlesAgreeWithKalman) {
  std::vector<double> standard_errors;
  for (unsigned seed = 0; seed < affordable(30); ++seed) {
    const Problem problem = RandomModels(seed).linear();
    const Outcome exact = filter_all(problem, {.method = "kalman"});
    std::array<std::vector<double>, 2> errors;
    for (std::uint64_t run = 0; run < 10; ++run) {
      const Outcome outcome = filter_all(problem, on_backend({.particles = 1000, .seed = run}));
      errors[0].push_back(std::exp(outcome.log_evidence - exact.log_evidence) - 1);
      errors[1].push_back((outcome.estimates[5].mean[0] - exact.estimates[5].mean[0]) / exact.estimates[5].sd[0]);
    }
    for (const std::vector<double>& runs : errors) {
      const Eigen::Map<const Eigen::ArrayXd> error(runs.data(), 10);
      const double standard_error = std::sqrt((error - error.mean()).square().sum() / 90);
      EXPECT_NEAR(error.mean(), 0, 6 * standard_error) << "model " << seed;
      standard_errors.push_back(standard_error);
    }
  }
  std::ranges::sort(standard_errors);
  EXPECT_LT(standard_errors[standard_errors.size() / 2], 0.04) << "the test would see little";
}

/// With no resampling the engines draw the same particles, and differ only by float32's rounding. Rarely, that
/// changes which particles a guided proposal probes, and the runs part; with other draws they must not.
TEST_P(EveryBackend, OnRandomModelsEnginesAgree) {
  int parted = 0;
  for (unsigned seed = 0; seed < affordable(60); ++seed) {
    RandomModels random(seed);
    const Problem problem =
        with(seed % 2 == 0 ? random.any() : random.linear(), {{"learning.steps", "0"}, {"filter.ess_threshold", "0"}});
    const auto particles = static_cast<std::int64_t>(1 + random.below(300));
    const auto gap = [&](std::uint64_t draws) {
      const Options reference{.backend = Backend::reference, .particles = particles, .seed = draws};
      return std::abs(filter_all(problem, on_backend({.particles = particles, .seed = draws})).log_evidence -
                      filter_all(problem, reference).log_evidence);
    };
    if (gap(seed) < 0.005) continue;
    EXPECT_EQ(++parted, 1) << "model " << seed;
    EXPECT_LT(gap(~seed), 0.005) << "model " << seed;
  }
}

TEST_P(EveryBackend, OnRandomModelsSavingChangesNothing) {
  const std::filesystem::path path = testing::TempDir() + "property-" + GetParam() + std::to_string(::getpid());
  for (unsigned seed = 0; seed < affordable(36); ++seed) {
    RandomModels random(seed);
    const Problem problem = seed % 3 > 0 ? random.any() : random.linear();
    const Options options = on_backend({.particles = static_cast<std::int64_t>(1 + random.below(100)), .seed = seed});
    Filter filter(problem.model, options);
    for (std::size_t t = 0; t < 6; ++t) {
      if (random.below(2) == 0) {
        filter.save(path);
        filter = Filter::resume(path, on_backend());
      }
      filter.step(problem.data.observations.row(t), problem.data.inputs.row(t));
    }
    const Outcome unsaved = filter_all(problem, options);
    EXPECT_EQ(filter.summary().log_evidence, unsaved.log_evidence) << "model " << seed;
    EXPECT_EQ(filter.model().to_toml(), unsaved.learned.to_toml()) << "model " << seed;
  }
  std::filesystem::remove(path);
}

}  // namespace
}  // namespace svmc::test
