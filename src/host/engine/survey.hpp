// math/survey.hpp on a host's threads.
#pragma once

#include <functional>

#include "host/engine/quantiles.hpp"

namespace svmc {

/// Calls task(0) … task(count − 1), perhaps at once.
using ForEach = std::function<void(int count, const std::function<void(int)>& task)>;

/// sum_moments is the Surveyor's, which an engine may have compiled for its instruction set.
template <class S, class SumMoments>
void survey_cloud(const math::Layout& model, const math::State<S>& state, int width, const ForEach& for_each,
                  SumMoments sum_moments) {
  const math::Surveyor<S> surveyor(model, state, width);
  const int slices = surveyor.slices(model.particles);
  const auto stride = [&](std::uint64_t slice) {
    return math::Stride{static_cast<std::uint32_t>(model.particles * slice / slices),
                        static_cast<std::uint32_t>(model.particles * (slice + 1) / slices)};
  };
  for (int round = 0; round < 2 && model.survey.averages > 0; ++round) {
    const int entries = surveyor.entries(model, round);
    for_each(slices, [&](int slice) {
      for (int entry = 0; entry < entries; ++entry)
        surveyor.keep(entry, slice, sum_moments(round, entry, stride(slice)));
    });
    for (int entry = 0; entry < entries; ++entry) surveyor.conclude_moments(round, entry);
  }
  if (model.survey.heaviest) {
    for (int slice = 0; slice < slices; ++slice) surveyor.keep(0, slice, {1.0 * surveyor.find_heaviest(stride(slice))});
    for (int i = 0; i < model.dim; ++i) surveyor.conclude_heaviest(i);
  }
  if (model.survey.quantiles > 0)
    for_each(math::Report::columns(model), [&](int i) { find_quantiles(model, surveyor, i); });
}

}  // namespace svmc
