// One of a plant's measured outputs and its inputs, centred and scaled.
#pragma once

#include "host/model/frame.hpp"
#include "host/model/rows.hpp"

namespace svmc::plant {

/// What stops at the output's floor and ceiling.
enum class Clipped { nothing, state, sensor };

struct Record {
  /// If the output saturates, it is the state that is taken to be clipped.
  Record(std::span<const RowView> rows, Index channel);

  /// With nothing clipped, it counts saturated values as any others.
  Record clipping(Clipped part) const;

  Index size() const { return output.size(); }
  bool is_saturated(Index t) const { return output[t] <= floor || output[t] >= ceiling; }

  /// Whether a simulation that reads so many earlier outputs and rows can begin at row t.
  bool can_start(Index t, Index outputs, Index rows) const;

  /// The least and the greatest value of a part: where it is clipped, or else so far out that it only stops overflow.
  std::pair<double, double> bounds(Clipped part) const;

  Frame output_frame;
  Frame input_frame;
  Vec output;                ///< NaN where it is missing, or a wild spike
  Mat inputs;                ///< a column for each row
  std::vector<Index> age;    ///< the rows since each one's trial began
  double floor = -HUGE_VAL;  ///< where the output saturates, if it does
  double ceiling = HUGE_VAL;
  Clipped clipped = Clipped::nothing;
};

}  // namespace svmc::plant
