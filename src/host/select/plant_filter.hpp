// Filters a plant under a model that plant/identify.hpp gave, and identifies it anew as the record grows or changes.
//
// That is done each time the rows have grown by half, from at most the latest so many. So the memory is bounded, and
// the cost for each row does not grow. It is also done a little after the evidence has fallen, when the rows before
// the fall may be forgotten. The orders and the loadings stay, so the state keeps its meaning. It is placed anew
// only if a silent channel has woken, or if coordinates that no channel reads stand in for lags.
#pragma once

#include "host/method/estimator.hpp"
#include "host/select/plant_keys.hpp"

namespace svmc {

/// Whether `restore` would find a plant's filter in it.
bool has_plant_filter(const Archive& archive);

// In each of these, `start` is kept up to date, and must outlive the filter.

/// For the first rows of a stream. `start` is that of the first model.
std::unique_ptr<Estimator> make_plant_filter(const Identification& first, Start& start, EstimatorFactory make,
                                             const Options& options);

/// One that is to be restored.
std::unique_ptr<Estimator> make_plant_filter(Spec given, Start& start, EstimatorFactory make, const Options& options);

/// For a stream that has had so many steps, the latest of which are `rows`. It is null, and `start` is unchanged, if
/// the model cannot follow those.
std::unique_ptr<Estimator> take_over_plant(const Identification& first, Start& start, std::span<const RowView> rows,
                                           std::int64_t steps, EstimatorFactory make, const Options& options);

}  // namespace svmc
