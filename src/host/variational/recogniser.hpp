// VJF's parameters and Adam's moments, in a back end's precision, and its step on them.
#pragma once

#include "host/engine/engine.hpp"
#include "host/variational/plan.hpp"

namespace svmc::variational {

class Recogniser {
 public:
  virtual ~Recogniser() = default;

  /// Replaces `belief` by the next, adds `share` of the row's gradient, and fills any `predictions`.
  virtual Terms recognise(std::span<const double> row, std::int64_t time, std::uint64_t step, double share,
                          std::span<double> belief, std::span<double> predictions) = 0;

  /// Takes a step along the gradient, or drops it.
  virtual void ascend() = 0;
  virtual void forget() = 0;

  /// Sets the rates to a share of the image's.
  virtual void pace(double share) = 0;

  virtual void copy_values(std::vector<double>& values) const = 0;
  std::vector<double> values() const {
    std::vector<double> all;
    copy_values(all);
    return all;
  }
  virtual void set_values(int first, std::span<const double> values) = 0;

  /// All that it has learned, as one array.
  virtual std::vector<double> snapshot() const = 0;
  virtual void restore(std::span<const double> snapshot) = 0;
};

std::unique_ptr<Recogniser> make_recogniser(const Plan& plan, const Image& image, Backend backend);

}  // namespace svmc::variational
