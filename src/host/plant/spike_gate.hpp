// Tells a sensor's spike from a plant's move, as the values arrive. A spike is a step far larger than any of late. A
// true move is believed on its second row.
#pragma once

#include "support/linalg.hpp"

namespace svmc::plant {

struct SpikeGate {
  /// For a channel whose steps are like those of these values. It is open if they show none.
  static SpikeGate like(const Vec& values);

  /// Returns whether the value is a spike. It may be NaN.
  bool stops(double value, bool starts_trial);

  double usual = HUGE_VAL;    ///< the size of a large step among the first values
  double largest = HUGE_VAL;  ///< of the latest steps, and at least that
  double last = NAN;          ///< the value that passed in the last row or two
  bool stopped = false;       ///< the last row's
};

}  // namespace svmc::plant
