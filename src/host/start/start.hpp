// Starting values for whatever a model leaves out.
//
// The held rows give a rough path of the state: by least squares through the loadings where they are given, and by
// factor analysis where they are not. Everything else is a regression on that path.
#pragma once

#include <cstdint>
#include <optional>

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
  Mat targets = {};  ///< with NaN where missing
};

/// Held rows as a method takes them.
struct RowsOf {
  explicit RowsOf(const HeldRows& held);
  RowsOf(const RowsOf&) = delete;
  RowsOf& operator=(const RowsOf&) = delete;

  Mat observations;  ///< a column for each row
  Mat inputs;
  std::vector<RowView> views;
};

/// The rows as they are.
HeldRows copy_rows(const Spec& spec, std::span<const RowView> rows);

/// For a spec with gaps, what would mislead a start is made missing, and long stretches with no value are left out.
HeldRows hold_rows(const Spec& spec, std::span<const RowView> rows);

/// Which directions of the channels are taken for the state, where the loadings must be found.
enum class Directions { largest, slowest, predictable };

/// Whether factor analysis can tell the channels' noise from the state (Anderson and Rubin 1956).
inline bool factors_are_identified(Index channels, Index dim) { return channels > 2 * dim; }

/// Whether the slowest are worth trying. Sharply tuned cells need them; their largest are those of the busiest cells.
bool has_slow_directions(const Spec& spec, const HeldRows& rows);

/// A spec with no gaps, and its units.
struct Start {
  Spec spec;
  Frames frames;
};

/// A rough estimate of the state in each row.
struct Path {
  Mat states;
  double smoothing = 0;  ///< the sd, in rows, of the window that smoothed it
  Vec doubt = {};        ///< if it is a posterior's mean, the variance about it

  /// That of the state itself.
  Frame frame() const;
};

/// A smoother's path is taken to be about as smooth as a window of so many rows would make it.
constexpr double kSmootherWidth = 3;

Path estimate_path(const Spec& spec, const HeldRows& rows, Directions directions);

/// The path that best foretells the targets and the channels together. There is none if too few rows have targets.
std::optional<Path> guided_path(const Spec& spec, const HeldRows& rows);

/// The rows up to the last that has a target; or all, if those are too few to guide a start.
std::span<const RowView> calibration_rows(std::span<const RowView> rows);

/// Fills the spec's gaps by regressions on a path, and chooses the frames.
Frames start_from_path(Spec& spec, const HeldRows& rows, Path path, std::uint64_t seed);

/// The inputs' own frame, but uncentred if the model could not make up for a centre.
Frame input_frame_for(const Spec& spec, const Frame& inputs);

/// For a spec with no gaps, which takes its frames from its own values.
Frames frames_of(const Spec& spec, const HeldRows& rows);

/// For a spec with no gaps. A network that must find the state from a row cannot learn to in the units of a prior
/// that is far vaguer than the data, so those states take the data's units.
void narrow_to_data(const Spec& spec, const HeldRows& rows, Frames& frames);

/// D comes before the path: it starts as each channel's regression on the inputs alone.
void start_direct_weights(Spec& spec, const HeldRows& rows);
void start_emission(Spec& spec, const HeldRows& rows, const Path& path, std::uint64_t seed);
void start_dynamics(Spec& spec, const HeldRows& rows, const Path& path, std::uint64_t seed);

/// Where the path is the rows themselves, their roughness was taken for noise. A fast series is rough by nature, and no
/// channel's noise can exceed the error of predicting it, which the dynamics' start has found.
void limit_channel_noise(Spec& spec, const HeldRows& rows);

/// The first `outputs` formulas at each row, with 0 where one is not finite.
Mat formula_rows(const FormulaSpec& formulas, const Mat& states, const Mat& inputs, Index outputs, const Vec& times);

/// η at each row, under a complete map.
Mat emission_means(const Spec& spec, const Mat& states, const Mat& inputs);

/// Each missing value replaced by the last one seen in its channel, if that is recent, and else by the channel's mean.
Mat without_gaps(const Mat& observations);

/// D·u at each row; zeros if there is no D.
Mat direct_drive(const Spec& spec, const Mat& inputs);

/// The rows with that taken from their continuous channels.
Mat without_drive(const Spec& spec, const HeldRows& rows);

/// A Gaussian window of `width` rows. With `leave_out`, each row is predicted from its neighbours alone.
Mat smooth_in_time(const Mat& rows, double width, bool leave_out = false);

/// A channel's regression on the features, in the rows where it has a value, with a part of its η `known`.
Affine regress_channel(const EmissionSpec& emission, Index channel, const Mat& features, const Vec& y,
                       const Vec& known);
Affine regress_channels(const Spec& spec, const Mat& features, const HeldRows& rows);

/// One over a negative binomial's size, by the method of moments. NaN is missing.
double overdispersion(const Vec& counts, const Vec& means);

/// The mean square of a continuous channel's usual errors, over its EmissionSpec::variance.
double spread_over_variance(const EmissionSpec& emission, Index channel);

/// The row nearest the origin, and then each time the row furthest from those before it.
std::vector<Index> farthest_points(const Mat& rows, Index count);

/// The mean distance from each point to its nearest neighbour.
double mean_spacing(const Mat& points);

/// The width of a normalised basis, in those spacings: wide enough to be smooth, and narrow enough that each weight
/// belongs to its own centre.
constexpr double kNormalisedWidth = 0.55;

/// Weighted least squares with an offset, and a slight ridge that is the same in any units.
Affine regress(const Mat& features, const Mat& targets, const Vec& weights, double ridge);

}  // namespace svmc
