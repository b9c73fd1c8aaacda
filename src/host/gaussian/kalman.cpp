#include "host/gaussian/kalman.hpp"

#include <cmath>

#include "host/io/text.hpp"
#include "host/model/networks.hpp"

namespace svmc {
namespace {

struct Belief {
  Vec mean;
  Mat covariance;
};

/// Conditions on one scalar reading, in Joseph's form, which keeps the covariance positive. Returns its log density.
double observe(Belief& belief, const Vec& loading, double y, double noise) {
  const Vec cross = belief.covariance * loading;
  const double variance = loading.dot(cross) + noise;
  const double error = y - loading.dot(belief.mean);
  const Vec gain = cross / variance;
  belief.mean += gain * error;
  belief.covariance -= gain * cross.transpose();
  belief.covariance -= (belief.covariance * loading - noise * gain).eval() * gain.transpose();
  return -(error * error / variance + std::log(math::kTwoPi * variance)) / 2;
}

class KalmanFilter final : public Estimator {
 public:
  KalmanFilter(const Spec& spec, bool predictions)
      : spec_(spec),
        dynamics_(layers_of(spec.dynamics.network)[0]),
        emission_(layers_of(spec.emission.network)[0]),
        predictions_(predictions) {}

  void run(std::span<const RowView> rows, Results& results) override {
    for (const RowView& row : rows) {
      Belief next = predict(row);
      const Vec expected = emission_.weights * next.mean + emission_.offset;
      const double log_evidence = update(next, Eigen::Map<const Vec>(row.observation.data(), spec_.channels));
      if (!std::isfinite(log_evidence + next.mean.sum() + next.covariance.sum())) {
        throw NoFitError(
            "this row has no density under the model: its predicted variance is zero, or the state has overflowed.");
      }
      belief_ = {next.mean, (next.covariance + next.covariance.transpose()) / 2};
      Estimate& estimate = results.add(log_evidence, spec_.dim, predictions_ ? spec_.channels : 0);
      estimate.ess = 1;
      Eigen::Map<Vec>(estimate.mean.data(), spec_.dim) = belief_.mean;
      Eigen::Map<Vec>(estimate.sd.data(), spec_.dim) = belief_.covariance.diagonal().cwiseMax(0).cwiseSqrt();
      Eigen::Map<Mat>(estimate.covariance.values.data(), spec_.dim, spec_.dim) = belief_.covariance;
      if (predictions_) Eigen::Map<Vec>(estimate.prediction.data(), spec_.channels) = expected;
    }
  }

  Particles particles() const override {
    refuse("a Gaussian filter has no particles. Its estimate's mean and covariance are its whole posterior.");
  }
  Spec learned() const override { return spec_; }
  std::string backend() const override { return "reference"; }

 private:
  Belief predict(const RowView& row) const {
    if (row.restart) return {spec_.mean.value, spec_.variance.square()};
    const Mat& a = dynamics_.weights;
    Belief next{a * belief_.mean + dynamics_.offset,
                a * belief_.covariance * a.transpose() + spec_.dynamics.noise.square()};
    if (spec_.inputs > 0)
      next.mean += spec_.dynamics.input_weights.value * Eigen::Map<const Vec>(row.inputs.data(), spec_.inputs);
    return next;
  }

  /// One channel at a time, so the cost is linear in their number. Correlated ones are first turned to their axes.
  double update(Belief& belief, const Vec& y) const {
    std::vector<Index> seen;
    for (Index c = 0; c < y.size(); ++c) {
      if (!std::isnan(y[c])) seen.push_back(c);
    }
    Mat loadings = emission_.weights(seen, Eigen::all);
    Vec readings = (y - emission_.offset)(seen);
    Vec noise = spec_.emission.noise.diagonal()(seen);
    if (spec_.emission.noise.value.cols() > 1 && !seen.empty()) {
      const Spectrum axes = spectrum(spec_.emission.noise.value(seen, seen));
      loadings = axes.vectors.transpose() * loadings;
      readings = axes.vectors.transpose() * readings;
      noise = axes.values.cwiseMax(0);
    }
    double log_evidence = 0;
    for (Index c = 0; c < readings.size(); ++c) log_evidence += observe(belief, loadings.row(c), readings[c], noise[c]);
    return log_evidence;
  }

  Spec spec_;
  Affine dynamics_;
  Affine emission_;
  bool predictions_;
  Belief belief_;
};

}  // namespace

void check_gaussian_method(const Spec& spec, const Options& options) {
  if (spec.dynamics.kind != DynamicsKind::linear || !spec.emission.linear_gaussian()) {
    refuse("the kalman method needs linear dynamics and a linear gaussian emission. Use svmc for this model.");
  }
  if (options.backend == Backend::cuda)
    refuse("the ", method_name(spec), " method runs on the host. Leave the back end as auto.");
}

std::unique_ptr<Estimator> make_gaussian_filter(const Spec& spec, const Options& options) {
  return std::make_unique<KalmanFilter>(spec, options.predictions);
}

}  // namespace svmc
