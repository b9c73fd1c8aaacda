// A copy of a filter's posterior on the host, and what is computed from it.
#pragma once

#include "host/analysis/host_model.hpp"
#include "svmc/analysis.hpp"

namespace svmc {

struct Posterior {
  HostModel model;
  math::Layout layout;
  std::vector<double> records;
  std::vector<double> weights;  ///< they sum to 1
  std::int64_t time = 0;        ///< the t of the last row

  std::span<const double> record(std::size_t particle) const {
    return std::span(records).subspan(particle * layout.record.size, layout.record.size);
  }
};

/// Refuses inputs that are not `count` finite numbers.
void check_inputs(std::span<const double> inputs, int count);

Forecast forecast(Posterior posterior, const ForecastOptions& options);
Field field(Posterior posterior, const Matrix& points, std::span<const double> inputs);

/// Those between `low` and `high`.
std::vector<FixedPoint> fixed_points(Posterior posterior, std::span<const double> inputs, const Vec& low,
                                     const Vec& high);

}  // namespace svmc
