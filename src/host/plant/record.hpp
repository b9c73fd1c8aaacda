// A plant's measured output and its inputs, centred and scaled.
#pragma once

#include "host/model/frame.hpp"
#include "host/model/rows.hpp"

namespace svmc::plant {

struct Record {
  /// The rows have one channel.
  explicit Record(std::span<const RowView> rows);

  Index size() const { return output.size(); }

  /// Whether a simulation that reads so many earlier rows can begin at row t.
  bool can_start(Index t, Index outputs, Index rows) const {
    return age[t] >= rows && !output.segment(t - outputs, outputs).hasNaN();
  }
  bool is_saturated(Index t) const { return output[t] <= floor || output[t] >= ceiling; }

  Frame output_frame;
  Frame input_frame;
  Vec output;                ///< NaN where it is missing, or a wild spike
  Mat inputs;                ///< a column for each row
  std::vector<Index> age;    ///< the rows since each one's trial began
  double floor = -HUGE_VAL;  ///< where the output saturates, if it does
  double ceiling = HUGE_VAL;
};

}  // namespace svmc::plant
