// Checks a particle filter's ESS and normalised innovations for the signs of a model that does not fit, and says what
// to change.
#pragma once

#include "host/model/frame.hpp"
#include "host/model/spec.hpp"

namespace svmc {

/// Whether the weight is on one or two particles, where there are enough for that to be a fault.
bool is_collapsed(double ess, double particles);

class Diagnostics {
 public:
  explicit Diagnostics(const Spec& spec)
      : particles_(static_cast<double>(spec.particles)),
        guided_(spec.proposal == ProposalKind::guided),
        counts_(spec.emission.has_counts()),
        mechanism_(spec.mechanism != nullptr) {}

  /// See math::Report::nis.
  void see(std::int64_t step, double ess, double nis);

  /// Some of a mechanism's particles were not numbers.
  void blame(std::int64_t step, const std::string& cause);
  bool has_told_of_blame() const { return told_of_blame_; }

  /// A matrix that learns beside a fixed offset turns about the origin, which is unsafe far from it.
  void see_start(const Spec& spec, const Frame& state);

  /// For noise that was set wide on purpose.
  void excuse_calibration() { told_of_calibration_ = true; }

  void add(const Words& others) { warnings_.insert(warnings_.end(), others.begin(), others.end()); }

  /// Each kind is given once.
  const Words& warnings() const { return warnings_; }

 private:
  void judge(std::int64_t step);

  double particles_;
  bool guided_;
  bool counts_;
  bool mechanism_;  ///< whose evidence is often the result, and whose records are short: so one row's collapse counts
  int rows_ = 0;
  int collapsed_ = 0;
  int measured_ = 0;
  double nis_sum_ = 0;
  bool told_of_blame_ = false;
  bool told_of_collapse_ = false;
  bool told_of_calibration_ = false;
  Words warnings_;
};

}  // namespace svmc
