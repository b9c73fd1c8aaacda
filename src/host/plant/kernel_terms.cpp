#include "host/plant/kernel_terms.hpp"

#include "host/compile/kernel.hpp"
#include "host/plant/estimation.hpp"
#include "host/start/start.hpp"
#include "math/kernel.hpp"
#include "math/scalar_lanes.hpp"
#include "support/text.hpp"

namespace svmc::plant {
namespace {

/// In sds. Each is multiplied by the root of the number of regressors, as distances are.
constexpr double kFirstLengths[] = {0.7, 1.4, 2.8};

/// The coordinate search makes a sweep with each of these factors, on about so many rows.
constexpr double kLengthFactors[] = {3, 2, 1.5};
constexpr Index kSearchedRows = 500;
constexpr int kSearchSweeps = 6;  // for each trial's variances, of which there are only two

/// In nats: what one more free number gains by chance, twice over.
constexpr double kLeastLengthGain = 1;

/// In sds. Under the first the points do not cover the record, and beyond the second a regressor is ignored.
constexpr double kShortestLength = 0.5;
constexpr double kLongestLength = 100;

/// −2 times a kernel's derivative at the squared distance, given its value there.
double steepness(RadialKernel kernel, double square, double value) {
  if (kernel.kind == math::KernelKind::squared_exponential) return value;
  if (kernel.kind == math::KernelKind::rational_quadratic) return value / (1 + square / (2 * kernel.alpha));
  if (kernel.kind == math::KernelKind::matern32) return 3 * value / (1 + std::sqrt(3 * square));
  return 5 * math::radial_kernel(math::KernelKind::matern32, 5 * square / 3, kernel.alpha) / 3;
}

}  // namespace

KernelTerms::KernelTerms(RadialKernel kernel, Mat points, Vec lengths)
    : kernel_(kernel),
      points_(std::move(points)),
      lengths_(std::move(lengths)),
      precisions_(lengths_.cwiseAbs2().cwiseInverse()),
      pulls_(points_ * precisions_.asDiagonal()),
      levels_(-points_.cwiseAbs2() * precisions_ / 2) {
  GpSpec gp;
  gp.kernels = {kernel.kind};
  gp.alpha = kernel.alpha;
  gp.inducing.value = points_;
  gp.length_scale.value = lengths_;
  whitening_ = kernel_whitening(gp);
}

double KernelTerms::mean_unexplained(const Mat& regressors) const {
  Vec values(size());
  double sum = 0;
  for (const auto column : regressors.colwise()) {
    evaluate(column, values, values, nullptr);
    sum += 1 - (whitening_ * values).squaredNorm();
  }
  return std::max(sum / static_cast<double>(regressors.cols()), 0.0);
}

void KernelTerms::evaluate(const Vec& regressors, const Eigen::Ref<const Vec>& weights, Eigen::Ref<Vec> values,
                           Vec* slopes) const {
  const double own = precisions_.dot(regressors.cwiseAbs2()) / 2;
  Vec parts = pulls_ * regressors + levels_;
  for (Index m = 0; m < size(); ++m) {
    const double square = std::max(2 * (own - parts[m]), 0.0);
    values[m] = math::radial_kernel(kernel_.kind, square, kernel_.alpha);
    if (slopes != nullptr) parts[m] = weights[m] * steepness(kernel_, square, values[m]);
  }
  if (slopes == nullptr) return;
  const Index lags = slopes->size();
  *slopes += pulls_.leftCols(lags).transpose() * parts - parts.sum() * precisions_.cwiseProduct(regressors).head(lags);
}

std::string KernelTerms::formula(const Vec& weights, const Words& regressors) const {
  Words squares;
  for (Index r = 0; r < pulls_.cols(); ++r)
    squares.push_back(concat(literal(precisions_[r] / 2), " * (", regressors[r], ")^2"));
  const Affine exponents{pulls_, levels_};
  Words bumps;
  for (Index m = 0; m < size(); ++m)
    bumps.push_back(concat("exp(", affine_formula(exponents, m, regressors), " - (", join(squares, " + "), "))"));
  return affine_formula({weights.transpose() * whitening_, Vec::Zero(1)}, 0, bumps);
}

std::string KernelTerms::name() const { return concat("a GP on ", count_of(size(), "inducing point")); }

Mat spread_points(const Mat& regressors, const Vec& lengths, Index count) {
  const Mat rows = regressors.transpose();
  return rows(farthest_points(rows * lengths.cwiseInverse().asDiagonal(), count), Eigen::all);
}

std::optional<Terms> with_kernel(const Record& record, const Terms& linear, RadialKernel kernel, Index points) {
  const Mat rows = linear.read_all(record);
  const auto placed = [&](const Vec& lengths) { return spread_points(rows, lengths, points); };
  Vec best;
  double most = -HUGE_VAL;
  const Mat inducing = placed(Vec::Ones(linear.regressors()));
  const auto evidence_of = [&](const Terms& terms) {
    const StepEquations equations =
        step_equations(record, terms, {0, record.size()}, 1 + record.size() / kSearchedRows);
    return log_evidence(equations, relevances(equations, terms, kSearchSweeps));
  };
  const double to_beat = evidence_of(linear) + kLeastLengthGain;
  const auto improves = [&](const Vec& lengths) {
    const double evidence = evidence_of(linear.with(std::make_shared<KernelTerms>(kernel, inducing, lengths)));
    if (best.size() > 0 && !(evidence > most + kLeastLengthGain)) return false;
    std::tie(best, most) = std::pair(lengths, evidence);
    return true;
  };
  for (const double length : kFirstLengths)
    improves(Vec::Constant(linear.regressors(), length * std::sqrt(linear.regressors())));
  for (const double factor : kLengthFactors) {
    for (Index r = 0; r < linear.regressors(); ++r) {
      for (const double by : {factor, 1 / factor}) {
        Vec lengths = best;
        lengths[r] = std::clamp(by * best[r], kShortestLength, kLongestLength);
        if (lengths != best && improves(lengths)) break;
      }
    }
    if (!(most > to_beat)) return std::nullopt;
  }
  return linear.with(std::make_shared<KernelTerms>(kernel, placed(best), best));
}

Terms stretched(const Terms& kernel, double factor) {
  const auto& terms = dynamic_cast<const KernelTerms&>(*kernel.nonlinearity());
  return kernel.with(std::make_shared<KernelTerms>(terms.kernel(), terms.points(), factor * terms.lengths()));
}

}  // namespace svmc::plant
