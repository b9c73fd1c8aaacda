// A parameter's prior, cut to its range, and the coordinate in which the parameter is estimated.
//
// That coordinate runs over the whole line, so no step can leave the prior's support. It is the logit of the value's
// place between two ends, the log of its distance from one, or else the value; and is then shifted and scaled, so that
// the prior has the quartiles of a logistic distribution. Under a uniform prior it is just the logit, and so all are
// called.
#pragma once

#include <optional>
#include <string>
#include <utility>

namespace svmc {

class Prior {
 public:
  using Range = std::pair<double, double>;

  /// From a text such as "normal(0, 1)"; with none, it is uniform on the range. A refusal starts with `where`.
  Prior(const std::string& text, const std::string& where, std::optional<Range> range);

  double value_at(double logit) const;
  /// A value at an end is taken from just inside.
  double logit_of(double value) const;

  /// The logit below which this share lies.
  double quantile(double share) const;
  /// Of the logit, up to a constant.
  double log_density(double logit) const;

  bool is_uniform() const { return law_ == Law::uniform; }

  double low;  ///< or −∞, and then so is `high` infinite
  double high;
  double centre = 0;
  double scale = 1;

 private:
  enum class Law { normal, lognormal, gamma, beta, uniform, exponential };

  void read(const std::string& text, const std::string& where);
  double share_below(double value) const;

  Law law_ = Law::uniform;
  double a_ = 0;
  double b_ = 0;
};

}  // namespace svmc
