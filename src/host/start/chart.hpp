// The start of tuning curves: a chart of the manifold that the rows lie on.
//
// Principal components can fold a ring onto itself, and no gradient unfolds it. Time tells what is near what:
//
//   1. A hidden Markov model divides the rows among a few dozen states.
//   2. Two states are as far apart as the shortest path between them, through moves that are short if they are common.
//   3. Classical scaling places the states at those distances, as in Isomap (Tenenbaum, de Silva and Langford 2000).
//   4. A lattice is laid over them. Its nodes are the states of a second model, which moves by a random walk, and whose
//      means are smooth across it. EM fits that, as in GTM through time (Bishop, Hinton and Strachan 1997).
//
// The nodes then become the centres of the radial basis, and the means its weights.
#pragma once

#include "host/start/hidden_markov.hpp"

namespace svmc {

struct Chart {
  Mat nodes;  ///< a row for each, and about 1 apart
  HiddenMarkov model;
};

/// Steps 1 to 4. Each `stream` gives another chart.
Chart draw_chart(const Spec& spec, const MarkovRows& rows, int stream);

/// The chart of an emission whose weights are given.
Chart given_chart(const Spec& spec, const MarkovRows& rows);

/// More of step 4, as on more rows.
void refine_chart(Chart& chart, const MarkovRows& rows);

/// Gives every node the same means: the chart of rows that have no structure.
void flatten_chart(Chart& chart, const MarkovRows& rows);

/// Fills what the emission's map and the prior leave out, and returns the rows' path over the chart.
Path start_tuning_curves(Spec& spec, const HeldRows& held, const MarkovRows& rows, const Chart& chart);

}  // namespace svmc
