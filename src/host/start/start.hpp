// Starting values for whatever a model leaves out.
//
// The held rows give a rough path of the state: by least squares through the loadings where they are given, and by
// factor analysis where they are not. Everything else is a regression on that path.
#pragma once

#include <cstdint>

#include "host/model/frame.hpp"
#include "host/model/rows.hpp"
#include "host/model/spec.hpp"
#include "host/start/survey.hpp"

namespace svmc {

/// A start fills a gap of up to so many rows with the last value. Over a longer one, that would invent a still state.
constexpr Index kLongestBridge = 16;

/// The first rows of a stream.
struct HeldRows {
  Mat observations;  ///< with NaN where missing
  Mat inputs;
  std::vector<bool> restarts;
  Frame input_frame = {};
  Survey found = {};
};

/// For a spec with gaps, what would mislead a start is made missing, and long stretches with no value are left out.
HeldRows hold_rows(const Spec& spec, std::span<const RowView> rows);

/// Which directions of the channels are taken for the state, where the loadings must be found.
enum class Directions { largest, slowest, predictable };

/// Whether the slowest are worth trying. Sharply tuned cells need them; their largest are those of the busiest cells.
bool has_slow_directions(const Spec& spec, const HeldRows& rows);

/// A spec with no gaps, and its units.
struct Start {
  Spec spec;
  Frames frames;
};

/// Fills the spec's gaps, and chooses the frames. A spec with no gaps takes its frames from its own values.
Frames start_from_data(Spec& spec, const HeldRows& rows, std::uint64_t seed,
                       Directions directions = Directions::largest);

/// For a spec with no gaps. A network that must find the state from a row cannot learn to in the units of a prior
/// that is far vaguer than the data, so those states take the data's units.
void narrow_to_data(const Spec& spec, const HeldRows& rows, Frames& frames);

/// A rough estimate of the state in each row.
struct Path {
  Mat states;
  double smoothing = 0;  ///< the sd, in rows, of the window that smoothed it
};

Path estimate_path(const Spec& spec, const HeldRows& rows, Directions directions);
void start_emission(Spec& spec, const HeldRows& rows, const Path& path, std::uint64_t seed);
void start_dynamics(Spec& spec, const HeldRows& rows, const Path& path, std::uint64_t seed);

/// The first `outputs` formulas at each row, with 0 where one is not finite.
Mat formula_rows(const FormulaSpec& formulas, const Mat& states, const Mat& inputs, Index outputs, const Vec& times);

/// η at each row, under a complete map.
Mat emission_means(const Spec& spec, const Mat& states, const Mat& inputs);

/// Each missing value replaced by the last one seen in its channel, if that is recent, and else by the channel's mean.
Mat without_gaps(const Mat& observations);

/// Each channel's regression on the features, in the rows where it has a value.
Affine regress_channels(const EmissionSpec& emission, const Mat& features, const Mat& observations);

/// Weighted least squares with an offset, and a slight ridge that is the same in any units.
Affine regress(const Mat& features, const Mat& targets, const Vec& weights, double ridge);

}  // namespace svmc
