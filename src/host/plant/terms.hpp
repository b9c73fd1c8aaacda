// The terms of a NARX model, y_t = y_{t−1} + Σ w·term(y_{t−1} … y_{t−k}, u_{t−d} … u_{t−d−k}).
//
// The linear ones are those regressors and a constant. The rest are a Nonlinearity's, and are bounded, so far from the
// data only the linear ones grow. Several outputs share the terms, and their weights lie one output after another.
#pragma once

#include <memory>
#include <optional>

#include "host/plant/record.hpp"

namespace svmc::plant {

struct Orders {
  int lags = 2;   ///< k
  int delay = 0;  ///< d

  /// The earlier rows that a step reads.
  int reach() const { return lags + delay; }
};

class Nonlinearity {
 public:
  Nonlinearity() = default;
  Nonlinearity(const Nonlinearity&) = delete;
  Nonlinearity& operator=(const Nonlinearity&) = delete;
  virtual ~Nonlinearity() = default;

  virtual Index size() const = 0;

  /// Weights of one group are neighbours, and share a prior variance.
  virtual int group(Index term) const = 0;

  /// The lower triangular map from its basis functions to its terms, if they differ. A simulation is spared that map.
  virtual const Mat* mixing() const { return nullptr; }

  /// Fills the basis functions' `values`. To any `slopes` it adds their weighted sum's derivative at each earlier
  /// output.
  virtual void evaluate(const Vec& regressors, const Eigen::Ref<const Vec>& weights, Eigen::Ref<Vec> values,
                        Vec* slopes) const = 0;

  /// The weighted sum, given a formula for each regressor.
  virtual std::string formula(const Vec& weights, const Words& regressors) const = 0;

  /// For a reader, as in "a kernel on 40 inducing points".
  virtual std::string name() const = 0;
};

class Terms {
 public:
  /// The linear ones alone.
  Terms(const Record& record, Orders orders);

  Terms with(std::shared_ptr<const Nonlinearity> nonlinearity) const;

  /// The same, for simulations that start from filtered outputs and not from measured ones. `ratio` is the variance of
  /// the process's noise over the sensor's.
  Terms filtering(double ratio) const;
  std::optional<double> noise_ratio() const { return noise_ratio_; }

  const Orders& orders() const { return orders_; }
  const Nonlinearity* nonlinearity() const { return nonlinearity_.get(); }

  /// The regressors are the earlier outputs, row by row, and then each input's values; all latest first.
  Index states() const { return width_ * orders_.lags; }
  Index regressors() const { return regressors_; }
  Index linear() const { return regressors_ + 1; }
  Index size() const { return linear() + (nonlinearity_ ? nonlinearity_->size() : 0); }

  /// From the regressors in the record's units to those in the user's.
  Frame frame(const Record& record) const;

  /// Fills the regressors of row t: with the record's inputs, or with its outputs too.
  void read_inputs(const Record& record, Index t, Vec& regressors) const;
  void read(const Record& record, Index t, Vec& regressors) const;

  /// Those of every row that has them, a column for each.
  Mat read_all(const Record& record) const;

  /// The weights, with a column for each output.
  Eigen::Map<const Mat> by_output(const Vec& weights) const { return {weights.data(), size(), width_}; }

  /// The linear part's coefficients on the earlier outputs, with a row for each output.
  Mat linear_slopes(const Vec& weights) const {
    return by_output(weights).topRows(states()).transpose() + Mat::Identity(width_, states());
  }

  /// The weights on the basis functions that give the same sums, with a column for each output.
  Mat on_basis(const Vec& weights) const;

  /// Turns a row for each basis function, or for each output's, into one for each term.
  void mix(Mat& rows) const;

  /// Fills the basis functions' `values`, and any `slopes` with the derivative of one output's change at each earlier
  /// output. The weights are that output's, on the basis.
  void evaluate(const Vec& regressors, const Eigen::Ref<const Vec>& weights, Vec& values, Vec* slopes) const;

 private:
  const Mat* mixing() const { return nonlinearity_ ? nonlinearity_->mixing() : nullptr; }

  Orders orders_;
  Index width_;
  Index regressors_;
  std::shared_ptr<const Nonlinearity> nonlinearity_;
  std::optional<double> noise_ratio_;
};

/// A number as a formula, exactly.
std::string literal(double value);

/// One row of a map as a formula, given a formula for each of its arguments.
std::string affine_formula(const Affine& map, Index row, const Words& arguments);

}  // namespace svmc::plant
