// The outputs that one NARX model describes, as sums of the channels, for a state that its model's emission defines.
//
// With a coordinate for each channel, they are the channels. With fewer, they are the state itself, by least squares
// through the loadings. A *silent* channel, which has no value in any row, is read as zero.
#pragma once

#include "host/model/frame.hpp"
#include "host/model/rows.hpp"

namespace svmc::plant {

/// 1 for each channel that has a value in some row, and 0 for each that is silent.
Vec heard_channels(std::span<const RowView> rows);

/// Rows whose observations are `weights` times those of others. A missing value with no weight is not missed.
struct OutputRows {
  OutputRows(std::span<const RowView> rows, const Mat& weights);
  OutputRows(const OutputRows&) = delete;
  OutputRows& operator=(const OutputRows&) = delete;

  Mat values;
  std::vector<RowView> views;
};

struct Readout {
  Readout() = default;

  /// Loadings that the spec leaves out are [I 0], or for fewer coordinates the principal components'. An rnn's
  /// make the state small enough for its tanh to be linear.
  Readout(const Spec& spec, std::span<const RowView> rows, Vec channels_heard);

  Affine emission;  ///< from the state to the channels
  Vec heard;        ///< as heard_channels gives them
  Mat direct;       ///< D
  Mat weights;      ///< from the channels to the outputs
  Frame channels;   ///< of y − D·u
  Vec unexplained;  ///< the variance of each channel that the outputs do not carry
};

/// Whether nothing that the spec fixes depends on the state's origin and scale.
bool has_free_units(const Spec& spec);

/// Those that the spec gives, or else [I 0].
Mat loadings_of(const Spec& spec);

/// Zeros if there is no D.
Mat direct_weights(const Spec& spec);

}  // namespace svmc::plant
