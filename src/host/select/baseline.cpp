#include "host/select/baseline.hpp"

#include "math/encoding.hpp"

namespace svmc {
namespace {

double constant_rate(math::Family family, const Vec& y) {
  const double mean = (y.sum() + 0.5) / static_cast<double>(y.size() + 1);
  double sum = -1;
  for (const double count : y) {
    sum += family == math::Family::poisson
               ? math::Poisson<double>{count, std::log(std::max(count, 1.0))}.log_density(std::log(mean)) +
                     math::log_poisson_peak(count)
               : std::log(count > 0 ? mean : 1 - mean);
  }
  return sum;
}

/// With too few values, or ones that never change, there is no baseline to fall short of.
double autoregression(const Vec& y) {
  const Index count = y.size() - 1;
  if (count < 8) return -HUGE_VAL;
  const Vec before = y.head(count).array() - y.head(count).mean();
  const Vec after = y.tail(count).array() - y.tail(count).mean();
  const double variance =
      (after - before * (before.dot(after) / before.squaredNorm())).squaredNorm() / static_cast<double>(count);
  return variance > 0 ? -static_cast<double>(y.size()) * (std::log(math::kTwoPi * variance) + 1) / 2 - 3 : -HUGE_VAL;
}

}  // namespace

double baseline_evidence(const EmissionSpec& emission, const Mat& values) {
  double sum = 0;
  for (const auto channel : values.rowwise()) {
    const Vec y = without_missing(channel);
    if (y.size() > 0) sum += emission.counts() ? constant_rate(emission.family, y) : autoregression(y);
  }
  return sum;
}

}  // namespace svmc
