// Which models are identified as plants from the first, and the models that they then have.
#pragma once

#include "host/plant/identify.hpp"
#include "host/plant/realisation.hpp"
#include "host/start/start.hpp"

namespace svmc {

/// Whether they say how, or which of, the dynamics are to learn online.
bool insists_on_learning(const Entries& keys);

/// What was asked for, what was found, and that as a model.
struct Identification {
  plant::Request request;  ///< with the orders that were found
  plant::Identified found;
  Spec given;  ///< the user's model, with its lags. If the form is formulas, it says only how to filter
  plant::Realisation model;
};

/// A model that gives nothing becomes an EKF's, or for one channel a GP with lags if particles are needed. One that
/// gives its lags keeps its particles. It is left to audition.hpp if it may gain by learning online: if it asks for
/// that, expects outliers, or has keys that keep an identified model from some of its terms.
std::optional<Identification> identify_from_keys(const Entries& keys, const Spec& spec, std::span<const RowView> rows,
                                                 bool needs_particles, int threads);

std::optional<Identification> identify_plant(const Spec& given, const plant::Request& request,
                                             std::span<const RowView> rows, int threads);

/// The model within the user's keys, which must have this `freedom`.
std::optional<Identification> identify_within(const Spec& given, plant::Freedom freedom, std::span<const RowView> rows,
                                              int threads);

Identification realised(const Spec& given, plant::Request request, plant::Identified found);

/// With the units that the rows give it, if there are any.
Start start_of(const Spec& given, const plant::Realisation& model, std::span<const RowView> rows,
               const Options& options);

}  // namespace svmc
