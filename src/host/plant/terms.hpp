// The terms of a NARX model, y_t = y_{t−1} + Σ w·term(y_{t−1} … y_{t−k}, u_{t−d} … u_{t−d−k}).
//
// The linear ones are those regressors and a constant. The nonlinear ones are functions of a few *signals*: the last
// two outputs, their difference, and each input's latest two values. They are what plants are usually made of:
//
//   hinges     max(0, z − knot), for a static curve of any shape
//   monomials  of degree two and three, for stiffening springs and gains that vary
//   a step     in the difference, for Coulomb friction
//
// A signal is scaled to ±1 over the record, and held within ±1.5, so far from the data only the linear terms grow.
#pragma once

#include "host/plant/record.hpp"

namespace svmc::plant {

constexpr int kMostInputs = 4;

struct Orders {
  int lags = 2;   ///< k
  int delay = 0;  ///< d

  /// The earlier rows that a step reads.
  int reach() const { return lags + delay; }
};

class Terms {
 public:
  Terms(const Record& record, Orders orders, bool nonlinear);

  const Orders& orders() const { return orders_; }
  bool is_nonlinear() const { return !terms_.empty(); }
  Index regressors() const { return mixing_.cols(); }
  Index linear() const { return regressors() + 1; }
  Index size() const { return linear() + std::ssize(terms_); }

  /// Weights of one group share a prior variance. The linear terms are group 0.
  int group(Index term) const { return term < linear() ? 0 : terms_[term - linear()].group; }

  /// Fills the regressors of row t: with the record's inputs, or with its outputs too.
  void read_inputs(const Record& record, Index t, Vec& regressors) const;
  void read(const Record& record, Index t, Vec& regressors) const;

  /// Fills `values`, and `slopes` with the derivative of y_t at each earlier output.
  void evaluate(const Vec& regressors, const Vec& weights, Vec& values, Vec& slopes) const;

  /// The sum of the nonlinear terms as a formula, given a formula for each regressor.
  std::string formula(const Vec& weights, const Words& regressors) const;

 private:
  enum class Kind { hinge, monomial, step };
  struct Term {
    Kind kind;
    std::vector<int> signals;
    double knot;
    int group;
  };

  void add_nonlinear_terms();

  Orders orders_;
  Mat mixing_;  ///< signals = mixing · regressors + offset
  Vec offset_;
  std::vector<Term> terms_;
};

/// A number as a formula, exactly.
std::string literal(double value);

}  // namespace svmc::plant
