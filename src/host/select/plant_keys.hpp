// Which models are identified as plants, and the keys that they then have.
#pragma once

#include "host/model/spec.hpp"
#include "host/plant/identify.hpp"

namespace svmc {

/// A model that gives nothing becomes an EKF's, or for one channel a GP with lags if particles are needed. One that
/// gives the lags of one channel, and at most the kind and size of its dynamics, keeps its particles. Any other key is
/// a wish that an identified model could not honour.
std::optional<plant::Request> plant_request(const Entries& keys, const Spec& spec, std::span<const RowView> rows,
                                            bool needs_particles);

/// What a model that was identified may become when it is identified again.
plant::Freedom freedom_of(const Spec& spec);

/// The realisation's keys, with those of `given` that say how to filter.
Entries plant_keys(const Entries& given, const plant::Realisation& model);

}  // namespace svmc
