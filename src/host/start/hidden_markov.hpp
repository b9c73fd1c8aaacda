// A hidden Markov model of all the channels, for finding where the rows lie before there is any state to speak of.
//
// In each of its states a channel has a mean of its own: a Poisson rate for counts, and else that of a Gaussian. The
// forward–backward recursions give each row's posterior, and Baum and Welch's EM refits the means as averages under
// it (Rabiner 1989).
#pragma once

#include <Eigen/SparseCore>

#include "host/start/start.hpp"

namespace svmc {

/// Rows as such a model takes them, with a column for each.
struct MarkovRows {
  MarkovRows(const Spec& spec, const HeldRows& rows);

  /// Those at these places. A trial starts wherever some were skipped.
  MarkovRows only(const std::vector<Index>& places) const;
  Index size() const { return values.cols(); }

  Mat values;  ///< counts as they are, and the rest standardised; 0 where missing
  Eigen::SparseMatrix<double> missing;
  std::vector<bool> restarts;
  Eigen::Array<bool, Eigen::Dynamic, 1> counts;
  Frame frame;  ///< that standardised them
};

struct HiddenMarkov {
  Mat transition;  ///< from a column's state to a row's
  Vec first;
  Mat means;      ///< a row for each state
  Vec variances;  ///< for each continuous channel
};

struct MarkovPosterior {
  Mat states;               ///< a column for each row
  Mat moves;                ///< their expected numbers, laid out as the transition is; only if they were asked for
  double log_evidence = 0;  ///< less a constant that every model of these rows shares
};

MarkovPosterior forward_backward(const HiddenMarkov& model, const MarkovRows& rows, bool count_moves = false);

/// The M step of all but the transition. State i also counts state j's rows, `sharing(i, j)` times each, and
/// `prior_rows` of each channel's overall mean.
void refit_states(HiddenMarkov& model, const MarkovRows& rows, const Mat& states, const Mat& sharing,
                  double prior_rows);

/// EM from a k-means clustering of the smoothed rows. `stream` tells one clustering's random numbers from another's.
MarkovPosterior fit_hidden_markov(const MarkovRows& rows, Index states, int stream);

}  // namespace svmc
