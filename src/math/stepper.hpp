// Crosses a gap of a differential equation in steps that each lane chooses for itself, by error control.
//
// A step is judged before it is taken, and on draws of its own, so the choice never sees the noise that the step will
// get, and cannot bias it. It is then taken as three Runge–Kutta steps between the four nodes of Lobatto's rule, with
// the step's noise shared among the nodes by the rule's weights. The variance that the drift carries from one
// coordinate to another is so integrated to the fifth degree, which is exact for noise on an acceleration.
#pragma once

#include "math/portable.hpp"

namespace svmc::math {

/// A jump in the drift is crossed in a step this short, whatever its error. It also bounds the work of a gap.
constexpr double kShortestShare = 1.0 / (1 << 16);

/// What a caller is to do over `duration`, up to `time`. To shake is to add that duration's noise.
enum class Act { judge, shake, drift, done };

template <class T>
class Stepper {
 public:
  SVMC_INLINE Stepper(double end, double gap, double longest_share)
      : time(0),
        duration(0),
        end_(end),
        shortest_(gap * kShortestShare),
        longest_(gap * longest_share),
        left_(gap),
        tried_(longest_),
        taken_(0) {}

  /// After judging, `error` is the square of the step's error over its tolerance, or NaN for a state that is lost.
  /// A lane that must wait for its neighbours gets a duration of 0.
  SVMC_INLINE Act next(const T& error) {
    if (++count_ % kActs == 1 && !settle(error)) count_ += kActs - 1;
    const unsigned phase = count_ % kActs;
    if (phase == 0) {
      left_ -= taken_;
      if (all(!(left_ > T(0)))) return Act::done;
      duration = tried_ = select(tried_ < left_, tried_, left_);
      time = T(end_) - (left_ - tried_);
      return Act::judge;
    }
    const unsigned node = phase / 2;
    time = T(end_) - (left_ - taken_ * T(place(node)));
    duration = taken_ * T(phase % 2 == 0 ? place(node) - place(node - 1) : node % 3 == 0 ? 1.0 / 12 : 5.0 / 12);
    return phase % 2 == 0 ? Act::drift : Act::shake;
  }

  /// It tells the acts of a gap apart, and is the same whatever the other lanes do.
  SVMC_INLINE unsigned count() const { return count_; }

  T time;
  T duration;

 private:
  static constexpr unsigned kActs = 8;

  SVMC_INLINE static double place(unsigned node) {
    constexpr double kInner = 0.27639320225002103;  // (1 − 1/√5) / 2
    return node == 0 ? 0 : node == 1 ? kInner : node == 2 ? 1 - kInner : 1;
  }

  /// Whether any lane moves. The error over its tolerance grows as the step's fourth power.
  SVMC_INLINE bool settle(const T& error) {
    const auto lost = !(error >= T(0));
    taken_ = select(lost, left_, select(error <= T(1) || tried_ <= T(shortest_), tried_, T(0)));
    const T factor = T(0.85) / sqrt(sqrt(sqrt(select(lost, T(1), error) + T(1e-30))));
    tried_ = clamped(tried_ * clamped(factor, T(0.2), T(5)), T(shortest_), T(longest_));
    return !all(taken_ == T(0));
  }

  double end_;
  double shortest_;
  double longest_;
  T left_;
  T tried_;
  T taken_;
  unsigned count_ = ~0U;
};

}  // namespace svmc::math
