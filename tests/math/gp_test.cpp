// The recursive, whitened, square-root GP against dense batch algebra in the user's units.
#include <gtest/gtest.h>

#include <Eigen/LU>

#include "support/linalg.hpp"
#include "workbench.hpp"

namespace svmc::test {
namespace {

struct Case {
  std::string noise;
  double diffusion;
  int every;
};

constexpr double kVariance = 0.3;
constexpr Index kSteps = 25;

Mat kernel(const Mat& a, const Mat& b) {
  Mat k(a.rows(), b.rows());
  for (Index i = 0; i < a.rows(); ++i) {
    for (Index j = 0; j < b.rows(); ++j)
      k(i, j) =
          kVariance * std::exp(-(a.row(i) - b.row(j)).cwiseQuotient(Eigen::RowVector3d(2, 1.5, 3)).squaredNorm() / 2);
  }
  return k;
}

/// The covariance of all the moves at once. The inducing values take a random step after every `every` rows.
Mat joint_covariance(const Mat& from, const Mat& inducing, const Mat& noise, const Case& given) {
  const Mat among_inducing =
      kernel(inducing, inducing) + 1e-6 * kVariance * Mat::Identity(inducing.rows(), inducing.rows());
  const Mat weights = kernel(from, inducing) * among_inducing.inverse();
  Mat joint = Mat::Zero(2 * from.rows(), 2 * from.rows());
  for (Index s = 0; s < from.rows(); ++s) {
    for (Index t = 0; t < from.rows(); ++t) {
      const Index shared_rows = (std::min(s, t) + 1) / given.every * given.every;
      const double explained = weights.row(s) * among_inducing * weights.row(t).transpose();
      const double drifted = given.diffusion * static_cast<double>(shared_rows) * weights.row(s).dot(weights.row(t));
      joint.block<2, 2>(2 * s, 2 * t) =
          ((s == t ? kVariance : explained) + drifted) * Mat::Identity(2, 2) + (s == t ? 1 : 0) * noise;
    }
  }
  return joint;
}

void check(const Case& given) {
  Model model =
      with(assemble(every_dynamics()[3].second, every_emission()[0].second), {{"dynamics.noise", given.noise}});
  model.set("dynamics.diffusion", given.diffusion).set("dynamics.diffusion_every", given.every);
  const Problem problem = simulated(model, kSteps + 1, 1);
  Workbench bench(problem);
  const Frame& frame = bench.program.frames.state;
  const auto inner = [&](const double* at) { return Mat(Eigen::Map<const Eigen::RowVector2d>(at)); };

  Mat from(kSteps, 3);
  Vec moves(2 * kSteps);
  bench.open(0);
  bench.advance();
  for (Index t = 0; t < kSteps; ++t) {
    from.row(t) << frame.user_rows(inner(bench.state.posterior())), problem.data.inputs(t + 1, 0);
    bench.open(t + 1);
    bench.advance();
    moves.segment(2 * t, 2) = (frame.user_rows(inner(bench.state.posterior())) - from.row(t).head(2)).transpose();
  }

  const Model resolved = filter_all(problem, {.backend = Backend::reference, .particles = 1}).learned;
  const Mat joint =
      joint_covariance(from, to_eigen(resolved.get("dynamics.inducing")), to_eigen(model.get("dynamics.noise")), given);
  const Index past = 2 * kSteps - 2;
  const Mat regression = joint.bottomLeftCorner(2, past) * Mat(joint.topLeftCorner(past, past)).inverse();
  const Vec mean = from.row(kSteps - 1).head(2).transpose() + regression * moves.head(past);
  const Mat covariance = joint.bottomRightCorner(2, 2) - regression * joint.topRightCorner(past, 2);

  const math::Layout& layout = bench.model();
  const Mat mixing = frame.scale.asDiagonal() *
                     Eigen::Map<const Mat>(bench.state.values + layout.dynamics.noise.mixing, 2, 2).transpose();
  const Mat root = mixing * inner(bench.tile().at(layout.work.spread)).row(0).asDiagonal();
  EXPECT_LT((frame.user_rows(inner(bench.tile().at(layout.work.predicted))).transpose() - mean).norm(), 1e-9);
  EXPECT_LT((root * root.transpose() - covariance).norm(), 1e-9);
}

TEST(Gp, EachKernelIsItsTextbookFormula) {
  const double r = std::hypot(0.5 / 2, 1.5 / 3);
  const double periodic =
      std::exp(-2 * (std::pow(std::sin(M_PI * 0.5 / 4) / 2, 2) + std::pow(std::sin(M_PI * 1.5 / 4) / 3, 2)));
  const double matern32 = (1 + std::sqrt(3) * r) * std::exp(-std::sqrt(3) * r);
  const double linear = 1.5 * 1 / 4 + 0.5 * 2 / 9;
  const std::vector<std::pair<Settings, double>> cases{
      {{{"dynamics.kernel", "matern32"}}, matern32},
      {{{"dynamics.kernel", "matern52"}}, (1 + std::sqrt(5) * r + 5 * r * r / 3) * std::exp(-std::sqrt(5) * r)},
      {{{"dynamics.kernel", "rational_quadratic"}, {"dynamics.alpha", "2"}}, std::pow(1 + r * r / 4, -2)},
      {{{"dynamics.kernel", "periodic"}, {"dynamics.period", "4"}}, periodic},
      {{{"dynamics.kernel", "linear"}}, linear},
      {{{"dynamics.kernel", "matern32 + linear"},
        {"dynamics.kernel_weights", "[2, 3]"},
        {"dynamics.length_scale", "[[2, 3], [4, 6]]"}},
       2 * matern32 + 3 * linear / 4}};
  const Settings gp{{"dynamics.inducing", "[[1, 2]]"},
                    {"dynamics.kernel_variance", "1"},
                    {"dynamics.length_scale", "[2, 3]"},
                    {"dynamics.noise", "1"}};
  for (const auto& [settings, wanted] : cases) {
    Workbench bench(simulated(with(assemble(gp, every_emission()[0].second), settings), 2));
    bench.open(1);
    Mat point = bench.program.frames.state.inner_rows(Eigen::RowVector2d(1.5, 0.5));
    math::load_previous(bench.tile(), point.data());
    EXPECT_NEAR(bench.tile().at(bench.model().work.kernel)[0], wanted, 1e-12) << settings[0].second;
  }
}

TEST(Gp, WithOneFactorMatchesBatchAlgebra) { check({"[[0.1, 0], [0, 0.1]]", 0, 1}); }
TEST(Gp, WithUnequalNoiseMatchesBatchAlgebra) { check({"[[0.1, 0], [0, 0.03]]", 0, 1}); }
TEST(Gp, WithFullNoiseAndDiffusionMatchesBatchAlgebra) { check({"[[0.1, 0.04], [0.04, 0.2]]", 0.01, 1}); }
TEST(Gp, WithOccasionalDiffusionMatchesBatchAlgebra) { check({"[[0.1, 0], [0, 0.1]]", 0.01, 4}); }

}  // namespace
}  // namespace svmc::test
