// Those of a plant's measured outputs that one model describes, and its inputs, centred and scaled.
#pragma once

#include "host/model/frame.hpp"
#include "host/model/rows.hpp"

namespace svmc::plant {

/// What stops at the output's floor and ceiling.
enum class Clipped { nothing, state, sensor };

/// What is added to the variance of an output's errors, in case it never moves.
constexpr double kStillVariance = 1e-30;

inline double geometric_mean(const Vec& values) { return std::exp(values.array().log().mean()); }

/// A half-open run of rows.
struct Stretch {
  Index begin;
  Index end;
};

struct Record {
  /// Of `count` channels from the `first` on. If a lone output saturates, it is the state that is taken to be clipped.
  Record(std::span<const RowView> rows, Index first, Index count = 1);

  /// With nothing clipped, it counts saturated values as any others.
  Record clipping(Clipped part) const;

  /// Of a lone output whose sensor reads only its magnitude: the record in which each row has its sign.
  Record with_signs(const Vec& signs) const;

  Index size() const { return outputs.cols(); }
  Index width() const { return outputs.rows(); }
  bool is_missing(Index t) const { return std::isnan(outputs(0, t)); }
  bool is_saturated(Index t) const { return outputs(0, t) <= floor || outputs(0, t) >= ceiling; }

  /// From the first row with values to the last.
  Stretch measured() const;

  /// The geometric mean of the outputs' sds.
  double unit() const { return geometric_mean(output_frame.scale); }

  /// Whether a simulation that reads so many earlier outputs and rows can begin at row t.
  bool can_start(Index t, Index lags, Index rows) const;

  /// The least and the greatest value of a part: where it is clipped, or else so far out that it only stops overflow.
  std::pair<double, double> bounds(Clipped part) const;

  Frame output_frame;
  Frame input_frame;
  Mat outputs;  ///< a column for each row, all NaN if any is missing or wild
  Mat inputs;
  std::vector<Index> age;    ///< the rows since each one's trial began
  double floor = -HUGE_VAL;  ///< where the output saturates, if it does
  double ceiling = HUGE_VAL;
  Clipped clipped = Clipped::nothing;
  bool rectified = false;  ///< the outputs have signs that the sensor does not read

 private:
  /// From outputs in the user's units: centres and scales them, and finds where a lone one saturates.
  void standardise_outputs();
};

}  // namespace svmc::plant
