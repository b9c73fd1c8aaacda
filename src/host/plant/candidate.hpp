// A NARX model, fitted once without each quarter of the record and once to all of it.
//
// Each quarter is predicted by the fit that left it out: one row ahead, 16 rows ahead, and in one unbroken simulation.
// One step alone could not tell a model that simulates well from one that drifts, and the simulation alone would
// reward a model that bends to a slow disturbance.
#pragma once

#include "host/plant/estimation.hpp"
#include "host/start/score.hpp"

namespace svmc::plant {

constexpr Index kFolds = 4;
constexpr Index kShortHorizon = 16;
constexpr Index kLongHorizon = 64;

struct Candidate {
  /// By least squares. Its score is a failure if the record is too short for the terms.
  Candidate(const std::shared_ptr<const Record>& rows, const Terms& tried);

  /// From these steps of the record, which may have been whitened.
  Candidate(std::shared_ptr<const Record> rows, Terms tried, const Steps& steps);

  /// Fitted again, from these weights, to simulate so many rows. Of a long record it takes a sample.
  Candidate refined(Index rows, int threads) const;

  /// A sample may miss rare events, and a short horizon a slow drift. So this fits the last weights again, to long
  /// stretches that cover the record several times, if such a fit to three quarters simulates the last quarter better.
  /// One step is left out of that score: from noisy values it must get worse, though a filter's prediction does not.
  /// With several outputs it would cost too much.
  void polish(int threads);

  /// Whether the record is shorter than a few time constants of the last fit's linear part.
  bool may_integrate() const;

  /// Of each fold's fit in turn, in stretches of so many rows: on the rows that it left out, or on all of them.
  Mat errors(Index length, bool held_out, const Disturbance& disturbance = {}) const;

  /// Of the held-out simulations, in the user's units.
  double rmse() const;

  /// The outputs' changes in the user's units: the linear terms' share, from the regressors; and the weights of the
  /// other terms, with a row for each output.
  Affine linear_change() const;
  Mat nonlinear_change() const;

  std::shared_ptr<const Record> record;
  Terms terms;
  Prior prior = {};
  Index horizon = 1;
  std::vector<Vec> weights;  ///< without each fold, and then from the whole record
  Score score = {};
};

inline double mean_square(const Mat& errors) { return errors.squaredNorm() / static_cast<double>(errors.size()); }

}  // namespace svmc::plant
