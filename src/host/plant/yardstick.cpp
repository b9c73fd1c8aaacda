#include "host/plant/yardstick.hpp"

#include "host/plant/estimation.hpp"
#include "host/plant/readout.hpp"

namespace svmc::plant {
namespace {

/// In a channel's sds. No model is asked to match an error below this, as that of a constant or a noiseless channel.
constexpr double kLeastError = 1e-3;

}  // namespace

Mat least_squares_errors(std::span<const RowView> rows, int lags, Stretch simulated) {
  const Index length = simulated.end - simulated.begin;
  const Vec heard = heard_channels(rows.subspan(simulated.begin, length));
  const Record record = Record(OutputRows(rows, heard.asDiagonal()).views, 0, heard.size()).clipping(Clipped::nothing);
  const Terms terms(record, {lags, 0});
  Mat errors = Mat::Constant(record.width(), length, NAN);
  const StepEquations earlier = step_equations(record, terms, {0, simulated.begin});
  if (!earlier.can_determine(terms)) return errors;
  const Stretches once = stretches_of(record, terms, simulated, length, length);
  const Vec weights = least_squares(earlier, terms, relevances(earlier, terms));
  const Mat sizes = simulate_stretches(record, terms, weights, once).errors.cwiseAbs().cwiseMax(kLeastError);
  Index column = 0;
  for (const auto [begin, end] : once) {
    for (Index t = begin; t < end; ++t) {
      if (!record.is_missing(t)) errors.col(t - simulated.begin) = sizes.col(column++);
    }
  }
  return record.output_frame.scale.asDiagonal() * errors;
}

}  // namespace svmc::plant
