// The change of units between the user's numbers and an engine's: user = centre + scale ∘ inner.
// Inside, everything is near zero and of size one, so float32 and one learning rate serve data in any units.
#pragma once

#include "support/linalg.hpp"

namespace svmc {

struct Frame {
  Vec centre;
  Vec scale;

  static Frame identity(Index size);

  /// The mean and sd of each column. A column that never changes is measured by its own size.
  static Frame of(const Mat& rows);

  Frame inverse() const;
  Frame uncentred() const;
  Frame followed_by(const Frame& next) const;
  Frame repeated(Index times) const { return {centre.replicate(times, 1), scale.replicate(times, 1)}; }

  double user(Index i, double inner) const { return centre[i] + scale[i] * inner; }
  Mat inner_rows(const Mat& user) const;
  Mat user_rows(const Mat& inner) const;
};

struct Frames {
  Frame state;
  Frame inputs;
  Frame channels;
  bool needs_double = false;  ///< the prior lies too far from the data, in posterior sds, for float32
};

/// out = weights · in + offset
struct Affine {
  Mat weights;
  Vec offset;

  /// The same function between the inner sides of two frames. Their inverses undo it.
  Affine inside(const Frame& in, const Frame& out) const;

  /// This function of the `first`'s results.
  Affine after(const Affine& first) const;

  Mat apply_to_rows(const Mat& rows) const;
};

}  // namespace svmc
