#include "host/inference/convergence.hpp"

#include <algorithm>
#include <numbers>

#include "host/analysis/moments.hpp"

namespace svmc {
namespace {

/// By Newton's method, which from 0 approaches the root from one side.
double normal_quantile(double share) {
  double z = 0;
  for (double step = 1; std::abs(step) > 1e-10; z -= step)
    step = (std::erfc(-z / std::numbers::sqrt2) / 2 - share) * std::sqrt(2 * std::numbers::pi) * std::exp(z * z / 2);
  return z;
}

/// Ties, as rejected proposals make, share their mean rank.
Mat split_scores(const Mat& draws) {
  const Index half = draws.rows() / 2;
  Mat scores = side_by_side(draws.topRows(half), draws.bottomRows(half));
  std::vector<double> sorted(scores.data(), scores.data() + scores.size());
  std::ranges::sort(sorted);
  for (double& value : scores.reshaped()) {
    const auto [first, last] = std::equal_range(sorted.begin(), sorted.end(), value);
    const double rank = static_cast<double>((first - sorted.begin()) + (last - sorted.begin()) + 1) / 2;
    const double share = (rank - 0.375) / (static_cast<double>(sorted.size()) + 0.25);
    value = share < 0.5 ? normal_quantile(share) : -normal_quantile(1 - share);
  }
  return scores;
}

struct Variances {
  explicit Variances(const Mat& chains) {
    const auto unbiased = [](const Mat& x) {
      return column_variances(x).mean() * static_cast<double>(x.rows()) / static_cast<double>(x.rows() - 1);
    };
    within = unbiased(chains);
    pooled = column_variances(chains).mean() + unbiased(chains.colwise().mean().transpose());
  }

  double within;
  double pooled;
};

}  // namespace

double r_hat(const Mat& draws) {
  std::vector<double> all(draws.data(), draws.data() + draws.size());
  const Variances bulk(split_scores(draws));
  const Variances tails(split_scores((draws.array() - quantile(all, 0.5)).abs()));
  const double ratio = std::fmax(bulk.pooled / bulk.within, tails.pooled / tails.within);
  return std::isnan(ratio) ? HUGE_VAL : std::sqrt(ratio);
}

double effective_size(const Mat& draws) {
  Mat scores = split_scores(draws);
  const Variances variances(scores);
  if (!(variances.within > 0)) return 1;
  scores.rowwise() -= scores.colwise().mean().eval();
  const Index length = scores.rows();
  const auto size = static_cast<double>(scores.size());
  const auto correlation = [&](Index lag) {
    const double covariance = scores.topRows(length - lag).cwiseProduct(scores.bottomRows(length - lag)).sum() / size;
    return lag == 0 ? 1 : 1 - (variances.within - covariance) / variances.pooled;
  };
  double time = -1;
  double pair = HUGE_VAL;
  for (Index lag = 0; lag + 1 < length && (pair = std::min(pair, correlation(lag) + correlation(lag + 1))) > 0;
       lag += 2)
    time += 2 * pair;
  return size / std::max(time, 1 / std::log10(size));
}

}  // namespace svmc
