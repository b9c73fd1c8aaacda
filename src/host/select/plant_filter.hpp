// Filters a plant under a model that plant/identify.hpp gave, and identifies it anew as the record grows.
//
// That is done each time the rows have grown by half, from at most the latest so many. So the memory is bounded, and
// the cost for each row does not grow. The orders stay, so the state keeps its meaning.
#pragma once

#include "host/method/estimator.hpp"
#include "host/plant/terms.hpp"
#include "host/start/start.hpp"

namespace svmc {

/// Whether `restore` would find a plant's filter in it.
bool has_plant_filter(const Archive& archive);

/// `start` is kept up to date, and must outlive the filter. A filter that is to be restored needs no orders.
std::unique_ptr<Estimator> make_plant_filter(Start& start, plant::Orders orders, const Options& options);

}  // namespace svmc
