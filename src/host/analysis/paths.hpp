// A forecast's paths in an engine (math/paths.hpp), and its reports as a Forecast.
#pragma once

#include "host/analysis/posterior.hpp"

namespace svmc {

/// Refuses a size that is absurd, before anything is made.
void check_forecast(const ForecastOptions& options, const math::Layout& model);

/// Makes a bootstrap filter's image that of paths. `periods` are the coordinates' and the channels'.
void plan_paths(Image& image, const ForecastOptions& options, std::span<const double> periods);

/// What differs between maps and mechanisms.
class PathModel {
 public:
  /// Encodes the row of the next step, which is counted from 0.
  virtual void open(std::size_t step, std::span<double> row) = 0;

  /// Refuses a step at which a state is not finite, or else this channel.
  virtual void refuse_step(std::size_t step, std::optional<int> channel, double blame) const = 0;

 protected:
  ~PathModel() = default;
};

/// The engine has the image, and `start` has the paths' records and first step.
Forecast follow_paths(Engine& engine, const Image& image, Snapshot start, PathModel& model,
                      const ForecastOptions& options);

}  // namespace svmc
