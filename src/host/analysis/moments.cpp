#include "host/analysis/moments.hpp"

#include <algorithm>
#include <complex>
#include <utility>

#include "math/normal_tail.hpp"
#include "math/scalar_lanes.hpp"
#include "support/text.hpp"

namespace svmc {

double circular_mean(const Matrix& values, std::span<const double> weights, std::size_t column, double period) {
  std::complex<double> sum;
  for (std::size_t p = 0; p < values.rows; ++p)
    sum += std::polar(weights[p], values(p, column) * math::kTwoPi / period);
  return std::arg(sum) * period / math::kTwoPi;
}

void gather_about(Matrix& values, std::size_t column, double centre, double period) {
  for (std::size_t p = 0; p < values.rows; ++p)
    values(p, column) = centre + std::remainder(values(p, column) - centre, period);
}

double quantile(std::vector<double>& values, double share) {
  const double place = share * static_cast<double>(values.size() - 1);
  const auto below = values.begin() + static_cast<std::ptrdiff_t>(place);
  std::nth_element(values.begin(), below, values.end());
  const double above = below + 1 == values.end() ? *below : *std::min_element(below + 1, values.end());
  return std::lerp(*below, above, place - std::floor(place));
}

void check_quantiles(std::span<const double> quantiles) {
  if (std::ssize(quantiles) > math::kMostQuantiles)
    refuse("there may be at most ", math::kMostQuantiles, " quantiles.");
  for (const double percent : quantiles) {
    if (!(percent > 0 && percent < 100))
      refuse("a quantile is in per cent, above 0 and below 100, so it cannot be ", percent, ".");
  }
}

void describe_gaussian(const Options& options, Estimate& estimate) {
  if (options.best_particle) estimate.best = estimate.mean;
  estimate.quantiles = {options.quantiles.size(), estimate.mean.size()};
  for (const double percent : options.quantiles) {
    double z = 0;
    for (int halving = 0; halving < 50; ++halving)
      z += std::ldexp(math::normal_tail(-z) < percent / 100 ? 16 : -16, -halving);
    for (std::size_t i = 0; i < estimate.mean.size(); ++i)
      estimate.quantiles.values.push_back(estimate.mean[i] + z * estimate.sd[i]);
  }
}

void describe(const Particles& cloud, std::span<const double> periods, Estimate& estimate) {
  const Vec weights = as_vector(cloud.weights) / as_vector(cloud.weights).sum();
  Mat gaps = to_eigen(cloud.states);
  Vec mean = gaps.transpose() * weights;
  for (Index i = 0; i < std::ssize(periods); ++i) {
    if (periods[i] == 0) continue;
    mean[i] = circular_mean(cloud.states, cloud.weights, i, periods[i]);
    for (double& angle : gaps.col(i)) angle = mean[i] + std::remainder(angle - mean[i], periods[i]);
  }
  estimate.quantiles = {};  // which were the filter's
  estimate.best.clear();
  gaps = weights.cwiseSqrt().asDiagonal() * (gaps.rowwise() - mean.transpose());
  const Mat covariance = gaps.transpose() * gaps;
  estimate.ess = 1 / weights.squaredNorm();
  estimate.mean = as_array(mean);
  estimate.sd = as_array(covariance.diagonal().cwiseSqrt());
  estimate.covariance = from_eigen(covariance);
}

Particles resampled(const Particles& cloud, int dim, std::size_t count) {
  const Matrix& states = cloud.states;
  if (states.rows == 0 || std::cmp_not_equal(states.columns, dim) ||
      states.values.size() != states.rows * states.columns)
    refuse("the particles need a row each, of ", count_of(dim, "coordinate"), ", but are ", states.rows, " × ",
           states.columns, ".");
  if (!as_vector(states.values).allFinite()) refuse("a particle's state cannot be missing or infinite.");
  Vec weights = cloud.weights.empty() ? Vec::Ones(static_cast<Index>(states.rows)) : Vec(as_vector(cloud.weights));
  if (std::cmp_not_equal(weights.size(), states.rows))
    refuse("there are ", states.rows, " particles, but ", weights.size(), " weights.");
  if (!std::isfinite(weights.sum()) || weights.minCoeff() < 0 || weights.sum() == 0)
    refuse("the weights must be finite and not negative, and some above 0.");
  weights /= weights.sum();
  if (states.rows == count) return {states, as_array(weights)};
  Particles drawn{{count, states.columns}, std::vector(count, 1 / static_cast<double>(count))};
  double reached = weights[0];
  for (Index p = 0, k = 0; std::cmp_less(k, count); ++k) {
    while (reached * static_cast<double>(count) < static_cast<double>(k) + 0.5 && p + 1 < weights.size())
      reached += weights[++p];
    std::ranges::copy(states.row(p), std::back_inserter(drawn.states.values));
  }
  return drawn;
}

std::vector<double> gaussian_records(const math::Layout& model, const Vec& mean, const Mat& root, std::size_t count) {
  std::vector<double> records(count * model.record.size);
  Vec normal(model.dim);
  for (std::size_t p = 0; p < count; ++p) {
    math::draw_normals<DoubleLanes>({model.seed, 0, math::Purpose::move}, static_cast<std::uint32_t>(p), 0,
                                    normal.data(), model.dim);
    Eigen::Map<Vec>(&records[p * model.record.size], model.dim) = mean + root * normal;
  }
  return records;
}

}  // namespace svmc
