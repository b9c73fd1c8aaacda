#include "host/plant/shapes.hpp"

#include <array>

#include "support/text.hpp"

namespace svmc::plant {
namespace {

constexpr int kKnots = 5;
constexpr double kSignalBound = 1.5;
constexpr double kStepSharpness = 40;

/// Those of one output. The inputs' signals follow all the outputs'.
enum Signal : int { kLatest, kPrevious, kDifference, kSignalsAnOutput };
constexpr int kMostSignals = kSignalsAnOutput * kMostOutputs + 2 * kMostInputs;

class Shapes final : public Nonlinearity {
 public:
  Shapes(Affine signals, int outputs) : signals_(std::move(signals)), outputs_(outputs) { list_terms(); }

  Index size() const override { return std::ssize(terms_); }
  int group(Index term) const override { return terms_[term].group; }
  std::string name() const override { return "hinges and monomials"; }

  void evaluate(const Vec& regressors, const Eigen::Ref<const Vec>& weights, Eigen::Ref<Vec> values,
                Vec* slopes) const override {
    std::array<double, kMostSignals> z{};
    std::array<double, kMostSignals> by_z{};
    for (Index s = 0; s < signals_.weights.rows(); ++s)
      z[s] = std::clamp(signals_.weights.row(s).dot(regressors) + signals_.offset[s], -kSignalBound, kSignalBound);
    Index at = 0;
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
    for (Index s = 0; slopes != nullptr && s < Index{kSignalsAnOutput} * outputs_; ++s) {
      if (std::abs(z[s]) < kSignalBound)
        slopes->head(2 * outputs_) += by_z[s] * signals_.weights.row(s).head(2 * outputs_).transpose();
    }
  }

  std::string formula(const Vec& weights, const Words& regressors) const override {
    Words z;
    for (Index s = 0; s < signals_.weights.rows(); ++s)
      z.push_back(
          concat("max(", -kSignalBound, ", min(", kSignalBound, ", ", affine_formula(signals_, s, regressors), "))"));
    std::string sum = "0";
    Index at = 0;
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

 private:
  enum class Kind { hinge, monomial, step };
  struct Term {
    Kind kind;
    std::vector<int> signals;
    double knot;
    int group;
  };

  void list_terms() {
    int group = 0;
    const auto add_monomial = [&](std::vector<int> signals) {
      terms_.push_back({Kind::monomial, std::move(signals), 0, ++group});
    };
    for (int z = 0; z < signals_.weights.rows(); ++z) {
      ++group;
      for (int k = 0; k < kKnots; ++k) terms_.push_back({Kind::hinge, {z}, 2.0 * (k + 1) / (kKnots + 1) - 1, group});
      add_monomial({z, z});
      add_monomial({z, z, z});
    }
    const int first_input = kSignalsAnOutput * outputs_;
    for (int own = 0; own < first_input; own += kSignalsAnOutput) {
      const auto [latest, previous, difference] = std::array{own + kLatest, own + kPrevious, own + kDifference};
      terms_.push_back({Kind::step, {difference}, signals_.offset[difference], ++group});
      add_monomial({latest, difference});
      add_monomial({latest, latest, previous});
      add_monomial({latest, previous, previous});
      for (int input = first_input; input < signals_.weights.rows(); input += 2) {
        add_monomial({latest, input});
        add_monomial({difference, input});
      }
    }
  }

  Affine signals_;
  int outputs_;
  std::vector<Term> terms_;
};

/// From the regressors to the signals.
Affine signals_of(const Record& record, const Terms& linear) {
  const int lags = linear.orders().lags;
  const Index width = record.width();
  const Mat own{{1, 0}, {0, 1}, {1, -1}};
  Mat mixing = Mat::Zero(own.rows() * width + 2 * record.inputs.rows(), linear.regressors());
  for (Index o = 0; o < width; ++o) mixing(Eigen::seqN(own.rows() * o, own.rows()), Eigen::seqN(o, 2, width)) = own;
  for (Index i = 0; i < record.inputs.rows(); ++i)
    mixing.block(own.rows() * width + 2 * i, linear.states() + i * (lags + 1), 2, 2).setIdentity();
  const Mat signals = mixing * linear.read_all(record);
  const Vec low = signals.rowwise().minCoeff();
  const Vec high = signals.rowwise().maxCoeff();
  const Vec units = (high.array() > low.array()).select(2 * (high - low).cwiseInverse(), 0);
  return {units.asDiagonal() * mixing, -units.cwiseProduct(high + low) / 2};
}

}  // namespace

Terms with_shapes(const Record& record, const Terms& linear) {
  return linear.with(std::make_shared<Shapes>(signals_of(record, linear), static_cast<int>(record.width())));
}

}  // namespace svmc::plant
