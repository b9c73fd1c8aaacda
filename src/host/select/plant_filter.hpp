// Filters a plant under a model that plant/identify.hpp gave, and identifies it anew as the record grows or changes.
//
// That is done each time the rows have grown by half, from at most the latest so many. So the memory is bounded, and
// the cost for each row does not grow. It is also done a little after the evidence has fallen, when the rows before
// the fall may be forgotten. The orders stay, so the state keeps its meaning.
#pragma once

#include "host/method/estimator.hpp"
#include "host/plant/identify.hpp"

namespace svmc {

/// Whether `restore` would find a plant's filter in it.
bool has_plant_filter(const Archive& archive);

/// What was found, and within which limits.
struct Identification {
  plant::Identified found;
  plant::Freedom freedom;
  Mat gp_mean;
};

/// `given` is as `realise` takes it. `start` is kept up to date, and must outlive the filter. One that is to be
/// restored has no `first` identification.
std::unique_ptr<Estimator> make_plant_filter(Spec given, Start& start, const Identification* first,
                                             EstimatorFactory make, const Options& options);

}  // namespace svmc
