#include "host/select/baseline.hpp"

#include "host/start/start.hpp"
#include "math/families.hpp"

namespace svmc {
namespace {

double constant_rate(math::Channel<double> channel, const Vec& y) {
  const double mean = (y.sum() + channel.trials / 2) / static_cast<double>(y.size() + 1);
  if (channel.family == math::Family::negative_binomial)
    channel.log_variance = std::log(overdispersion(y, Vec::Constant(y.size(), mean)));
  return y.unaryExpr([&, eta = channel.link(mean)](double count) {
            return math::log_likelihood(channel, count, eta);
          }).sum() -
         1;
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
  for (Index c = 0; c < values.rows(); ++c) {
    const Vec y = without_missing(values.row(c));
    if (y.size() > 0) sum += emission.is_count(c) ? constant_rate(emission.channel(c), y) : autoregression(y);
  }
  return sum;
}

}  // namespace svmc
