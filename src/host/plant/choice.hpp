// Proposes NARX models of a record: with each order, clipping, set of terms and horizon. start/score.hpp picks one.
#pragma once

#include <optional>

#include "host/plant/candidate.hpp"
#include "host/plant/kernel_terms.hpp"

namespace svmc::plant {

/// What the dynamics that are to hold the result can express. Formulas can hold any.
struct Form {
  enum class Kind { formulas, linear, gp };

  Kind kind = Kind::formulas;
  Index points = 0;  ///< a GP's, if its model gives their number
  RadialKernel kernel = {};
};

/// A GP's, unless its model gives another number.
constexpr Index kInducingPoints = 40;

/// The most lags, and the longest delay beside few lags, that fit in a state whatever each output takes.
Orders longest_orders(Index outputs, Index inputs);

/// With `orders` it keeps to those, and else to at most `longest`. It gives nothing if the record is too short.
std::optional<Candidate> choose(const Record& record, std::optional<Orders> orders, Orders longest, Form form,
                                int threads);

}  // namespace svmc::plant
