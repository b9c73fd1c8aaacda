#include "host/plant/terms.hpp"

#include <array>

#include "support/text.hpp"

namespace svmc::plant {
namespace {

constexpr int kKnots = 5;
constexpr double kSignalBound = 1.5;
constexpr double kStepSharpness = 40;

enum Signal : int { kLatest, kPrevious, kDifference, kFirstInput };
constexpr int kMostSignals = kFirstInput + 2 * kMostInputs;

}  // namespace

std::string literal(double value) {
  std::string text = "(";
  append_number(text, value);
  return text + ")";
}

Terms::Terms(const Record& record, Orders orders, bool nonlinear) : orders_(orders) {
  const Index inputs = record.inputs.rows();
  mixing_ = Mat::Zero(nonlinear ? kFirstInput + 2 * inputs : 0, orders.lags + inputs * (orders.lags + 1));
  if (!nonlinear) return;
  mixing_.topLeftCorner(kFirstInput, 2) = Mat{{1, 0}, {0, 1}, {1, -1}};
  for (Index i = 0; i < inputs; ++i)
    mixing_.block(kFirstInput + 2 * i, orders.lags + i * (orders.lags + 1), 2, 2).setIdentity();
  Vec low = Vec::Constant(mixing_.rows(), HUGE_VAL);
  Vec high = -low;
  Vec x(regressors());
  for (Index t = 0; t < record.size(); ++t) {
    if (!record.can_start(t, orders.lags, orders.reach())) continue;
    read(record, t, x);
    low = low.cwiseMin(mixing_ * x);
    high = high.cwiseMax(mixing_ * x);
  }
  const Vec units = (high.array() > low.array()).select(2 * (high - low).cwiseInverse(), 0);
  mixing_ = units.asDiagonal() * mixing_;
  offset_ = -units.cwiseProduct(high + low) / 2;
  add_nonlinear_terms();
}

void Terms::add_nonlinear_terms() {
  int group = 0;
  const auto add_monomial = [&](std::vector<int> signals) {
    terms_.push_back({Kind::monomial, std::move(signals), 0, ++group});
  };
  for (int z = 0; z < mixing_.rows(); ++z) {
    ++group;
    for (int k = 1; k <= kKnots; ++k) terms_.push_back({Kind::hinge, {z}, 2.0 * k / (kKnots + 1) - 1, group});
    add_monomial({z, z});
    add_monomial({z, z, z});
  }
  terms_.push_back({Kind::step, {kDifference}, offset_[kDifference], ++group});
  add_monomial({kLatest, kDifference});
  add_monomial({kLatest, kLatest, kPrevious});
  add_monomial({kLatest, kPrevious, kPrevious});
  for (int input = kFirstInput; input < mixing_.rows(); input += 2) {
    add_monomial({kLatest, input});
    add_monomial({kDifference, input});
  }
}

void Terms::read_inputs(const Record& record, Index t, Vec& regressors) const {
  Index at = orders_.lags;
  for (Index i = 0; i < record.inputs.rows(); ++i) {
    for (int lag = orders_.delay; lag <= orders_.reach(); ++lag) regressors[at++] = record.inputs(i, t - lag);
  }
}

void Terms::read(const Record& record, Index t, Vec& regressors) const {
  regressors.head(orders_.lags) = record.output.segment(t - orders_.lags, orders_.lags).reverse();
  read_inputs(record, t, regressors);
}

void Terms::evaluate(const Vec& regressors, const Vec& weights, Vec& values, Vec& slopes) const {
  values.head(regressors.size()) = regressors;
  values[regressors.size()] = 1;
  slopes = weights.head(orders_.lags);
  slopes[0] += 1;
  std::array<double, kMostSignals> z{};
  std::array<double, kMostSignals> by_z{};
  for (Index s = 0; s < mixing_.rows(); ++s)
    z[s] = std::clamp(mixing_.row(s).dot(regressors) + offset_[s], -kSignalBound, kSignalBound);
  Index at = linear();
  for (const Term& term : terms_) {
    const double weight = weights[at];
    double& value = values[at++];
    const int first = term.signals[0];
    if (term.kind == Kind::hinge) {
      value = std::max(0.0, z[first] - term.knot);
      by_z[first] += value > 0 ? weight : 0;
    } else if (term.kind == Kind::step) {
      value = std::tanh(kStepSharpness * (z[first] - term.knot));
      by_z[first] += weight * kStepSharpness * (1 - value * value);
    } else {
      const int second = term.signals[1];
      const double third = term.signals.size() > 2 ? z[term.signals[2]] : 1;
      value = z[first] * z[second] * third;
      by_z[first] += weight * z[second] * third;
      by_z[second] += weight * z[first] * third;
      if (term.signals.size() > 2) by_z[term.signals[2]] += weight * z[first] * z[second];
    }
  }
  for (Index s = 0; is_nonlinear() && s < kFirstInput; ++s) {
    if (std::abs(z[s]) < kSignalBound) slopes.head(2) += by_z[s] * mixing_.row(s).head(2).transpose();
  }
}

std::string Terms::formula(const Vec& weights, const Words& regressors) const {
  Words z;
  for (Index s = 0; s < mixing_.rows(); ++s) {
    std::string sum = literal(offset_[s]);
    for (Index r = 0; r < mixing_.cols(); ++r) {
      if (mixing_(s, r) != 0) sum += concat(" + ", literal(mixing_(s, r)), " * ", regressors[r]);
    }
    z.push_back(concat("max(", -kSignalBound, ", min(", kSignalBound, ", ", sum, "))"));
  }
  std::string sum = "0";
  Index at = linear();
  for (const Term& term : terms_) {
    const double weight = weights[at++];
    if (weight == 0) continue;
    Words factors;
    for (const int signal : term.signals) factors.push_back(z[signal]);
    const std::string beyond = concat("(", factors[0], " - ", literal(term.knot), ")");
    sum += concat(" + ", literal(weight), " * ",
                  term.kind == Kind::hinge  ? "relu" + beyond
                  : term.kind == Kind::step ? concat("tanh(", kStepSharpness, " * ", beyond, ")")
                                            : join(factors, " * "));
  }
  return sum;
}

}  // namespace svmc::plant
