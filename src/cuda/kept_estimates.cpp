#include "cuda/kept_estimates.hpp"

#include "cuda/runtime.hpp"
#include "host/engine/arena.hpp"

namespace svmc::cuda {

/// The arrays share one allocation, and each is aligned as DLPack asks.
bool make_room(KeptEstimates& kept, const math::Layout& model, std::size_t rows) {
  using Parts = math::EstimateParts;
  DeviceEstimates& all = kept.arrays;
  const std::pair<DeviceMatrix*, int> widths[] = {{&all.log_evidence, 1},
                                                  {&all.ess, 1},
                                                  {&all.mean, model.dim},
                                                  {&all.sd, model.dim},
                                                  {&all.covariance, kept.covariances ? model.dim * model.dim : 0},
                                                  {&all.prediction, Parts::predictions(model)},
                                                  {&all.quantiles, Parts::quantile_values(model)},
                                                  {&all.best, Parts::best_values(model)}};
  if (rows > kept.room - kept.rows) return false;
  if (all.mean.values) return std::cmp_equal(all.mean.columns, model.dim);
  const auto size_of = [&](int width) { return round_up(kept.room * width, Carver::kAlignment / sizeof(double)); };
  std::size_t size = 0;
  for (const auto& [array, width] : widths) size += size_of(width);
  std::shared_ptr<void> memory;
  try {
    memory = allocate(size * sizeof(double), "allocating the estimates");
  } catch (const DeviceError&) {  // the filter can do without them
    kept.room = 0;
    return false;
  }
  auto* next = static_cast<double*>(memory.get());
  for (const auto& [array, width] : widths) {
    if (width > 0) *array = {0, static_cast<std::size_t>(width), {memory, std::exchange(next, next + size_of(width))}};
  }
  return true;
}

void append_estimates(const KeptEstimates& kept, const Job& job, const math::Encoding& encoding, int rows) {
  const auto next = [&](const DeviceMatrix& array) { return array.values.get() + kept.rows * array.columns; };
  const DeviceEstimates& all = kept.arrays;
  write_estimates(
      job, encoding, rows, next(all.log_evidence), next(all.ess),
      {next(all.mean), next(all.sd), next(all.covariance), next(all.prediction), next(all.quantiles), next(all.best)});
}

}  // namespace svmc::cuda
