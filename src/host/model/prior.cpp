#include "host/model/prior.hpp"

#include <numbers>
#include <unsupported/Eigen/SpecialFunctions>

#include "host/formula/scope.hpp"
#include "math/scalar_lanes.hpp"
#include "support/text.hpp"

namespace svmc {

Prior::Prior(const std::string& text, const std::string& where, std::optional<Range> range)
    : low(-HUGE_VAL), high(HUGE_VAL) {
  constexpr double kLeastShare = 1e-9;
  if (!text.empty()) read(text, where);
  if (range) std::tie(low, high) = Range(std::max(low, range->first), std::min(high, range->second));
  if (!(low < high) || (!is_uniform() && share_below(high) - share_below(low) < kLeastShare))
    refuse(where, " gives the parameter's range no chance.");
  if (is_uniform()) return;
  const auto [first, third] = Range(quantile(0.25), quantile(0.75));
  centre = quantile(0.5);
  scale = (third - first) / (2 * std::log(3));
  if (!(scale > 0)) refuse(where, " is too narrow or too wide for double precision.");
}

void Prior::read(const std::string& text, const std::string& where) {
  const Formula formula = parse_formula(text, where);
  const std::vector<std::string> forms{"normal(mean, sd)",    "lognormal(mean of the log, its sd)",
                                       "gamma(shape, scale)", "beta(a, b)",
                                       "uniform(low, high)",  "exponential(rate)"};
  const auto form =
      std::ranges::find_if(forms, [&](const auto& one) { return one.starts_with(formula.root.word + '('); });
  if (formula.root.form != Expression::Form::call || form == forms.end() ||
      std::ssize(formula.root.parts) != 1 + std::ranges::count(*form, ','))
    formula.fail(0, concat("a prior is one of ", join(forms, ", "), "."));
  law_ = static_cast<Law>(form - forms.begin());
  FormulaGraph graph;
  const auto number = [&](const Expression& part) {
    try {
      if (const std::optional<double> known = GraphBuilder{graph}.settled(expand(graph, formula, {}, &part)))
        return *known;
    } catch (const UnknownName&) {  // which could be no input's
    }
    formula.fail(part.at, "a prior takes numbers.");
  };
  a_ = number(formula.root.parts.front());
  b_ = number(formula.root.parts.back());
  if (is_uniform() ? a_ >= b_ : b_ <= 0 || (law_ >= Law::gamma && a_ <= 0))
    formula.fail(0, concat("a number is out of range for ", *form, "."));
  if (law_ == Law::exponential) std::tie(law_, a_, b_) = std::tuple(Law::gamma, 1, 1 / a_);
  if (law_ != Law::normal) low = is_uniform() ? a_ : 0;
  if (law_ >= Law::beta) high = is_uniform() ? b_ : 1;
}

double Prior::share_below(double value) const {
  if (std::isinf(value)) return value > 0 ? 1 : 0;
  if (law_ == Law::gamma) return Eigen::numext::igamma(a_, value / b_);
  if (law_ == Law::beta) return Eigen::numext::betainc(a_, b_, value);
  return std::erfc((a_ - (law_ == Law::normal ? value : std::log(value))) / (b_ * std::numbers::sqrt2)) / 2;
}

double Prior::value_at(double logit) const {
  const double plain = centre + scale * logit;
  return std::isinf(low)    ? plain
         : std::isinf(high) ? low + std::exp(plain)
                            : std::lerp(low, high, math::logistic(plain));
}

double Prior::logit_of(double value) const {
  constexpr double kLeastInside = 1e-6;
  if (value <= low || value >= high) return quantile(value <= low ? kLeastInside : 1 - kLeastInside);
  const double plain = std::isinf(low) ? value : std::log((value - low) / (std::isinf(high) ? 1 : high - value));
  return (plain - centre) / scale;
}

double Prior::quantile(double share) const {
  constexpr double kWidestLog = 700;
  constexpr double kWidestSds = 40;
  if (is_uniform()) return std::log(share / (1 - share));
  const double wanted = std::lerp(share_below(low), share_below(high), share);
  double logit = ((std::isinf(low) ? a_ : 0) - centre) / scale;
  double step = (std::isinf(low) ? kWidestSds * b_ : kWidestLog) / scale;
  for (int halving = 0; halving < 64; ++halving)
    logit += (share_below(value_at(logit)) < wanted ? 1 : -1) * (step /= 2);
  return logit;
}

double Prior::log_density(double logit) const {
  const double plain = centre + scale * logit;
  const double x = value_at(logit);
  const double log_slope = std::isinf(low)    ? 0
                           : std::isinf(high) ? plain
                                              : -math::softplus(plain) - math::softplus(-plain);
  const double own = law_ == Law::normal      ? -std::pow((x - a_) / b_, 2) / 2
                     : law_ == Law::lognormal ? -std::pow((std::log(x) - a_) / b_, 2) / 2 - std::log(x)
                     : law_ == Law::gamma     ? (a_ - 1) * std::log(x) - x / b_
                     : law_ == Law::beta      ? (a_ - 1) * std::log(x) + (b_ - 1) * std::log1p(-x)
                                              : 0;
  return std::isfinite(own) ? own + log_slope : -HUGE_VAL;
}

}  // namespace svmc
