// One filter of a mechanism: the bootstrap filter as a bank of one, or the extended or unscented Kalman filter.
#pragma once

#include "host/engine/bank_engine.hpp"
#include "host/method/estimator.hpp"
#include "host/model/mechanism.hpp"

namespace svmc {

/// It learns nothing, so it has no learned model to be asked about.
class MechanismFilter : public Estimator {
 public:
  Forecast forecast(const ForecastOptions& options) const;

  Spec learned() const override { return mechanism_.outline(); }
  void copy_values(std::vector<double>& /*values*/) const override {}
  EmissionSpec emission_at(const std::vector<double>& /*values*/) const override { return learned().emission; }
  Posterior posterior() const override;
  void reset_emission() override {}

 protected:
  MechanismFilter(const Mechanism& mechanism, const Options& options);

  /// Equally weighted draws from the posterior, a row for each.
  virtual Matrix draw_states(std::size_t count, std::uint64_t seed) const = 0;

  Mechanism mechanism_;
  Options options_;
  Clock clock_;
};

std::unique_ptr<MechanismFilter> make_bootstrap_filter(const Mechanism& mechanism, const Options& options,
                                                       const BankFactory& make);
std::unique_ptr<MechanismFilter> make_moment_filter(const Mechanism& mechanism, const Options& options);

/// The smoother of Rauch, Tung and Striebel, extended or unscented as the mechanism's method is.
std::vector<Estimate> smooth_moments(const Mechanism& mechanism, std::span<const RowView> rows);

}  // namespace svmc
