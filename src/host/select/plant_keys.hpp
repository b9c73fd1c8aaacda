// Which models are identified as plants from the first, and the models that they then have.
#pragma once

#include "host/plant/identify.hpp"
#include "host/plant/realisation.hpp"
#include "host/start/start.hpp"

namespace svmc {

/// Whether they say how, or which of, the dynamics are to learn online.
bool insists_on_learning(const Entries& keys);

/// A model that gives nothing becomes an EKF's, or for one channel a GP with lags if particles are needed. One that
/// gives its lags keeps its particles. It is left to audition.hpp if it may gain by learning online: if it asks for
/// that, expects outliers, or has a kernel that an identified model could not use.
std::optional<plant::Request> plant_request(const Entries& keys, const Spec& spec, std::span<const RowView> rows,
                                            bool needs_particles);

/// The keys' spec with so many lags. If they do not tell its dimension, each channel is a coordinate.
Spec spec_with_lags(Entries keys, const Spec& spec, int lags);

/// `given` is the user's model, with its lags unless the form is formulas. It then says only how to filter.
plant::Realisation realise(const Spec& given, const plant::Identified& found, plant::Freedom freedom);

/// With the units that the rows give it.
Start start_of(const Spec& given, const plant::Realisation& model, std::span<const RowView> rows);

}  // namespace svmc
