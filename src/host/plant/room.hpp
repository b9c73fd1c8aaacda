// Which NARX models a particle filter's model with `state.lags` has room for, if it is to keep its kinds, its sizes
// and every value that it fixes.
#pragma once

#include "host/plant/identify.hpp"

namespace svmc::plant {

/// Whether least squares on all its channels and lags is cheap enough to serve as a standard.
bool has_few_weights(const Spec& spec);

/// The terms that a spec can hold, once it is fitted to the data. Nothing if it cannot hold linear ones.
std::optional<Freedom> freedom_within(const Spec& spec);

/// Whether it rules out some linear models: by fewer coordinates than channels, or by values of its dynamics.
bool is_confined(const Spec& spec);

/// A sentence for the user of a spec that has no freedom, or is confined.
std::string way_to_make_room(const Spec& spec);

/// For a spec that has this `freedom`, or more. Unless `heard` says which channels to read, the rows do.
Request request_within(const Spec& spec, Freedom freedom, std::span<const RowView> rows, int threads,
                       const Vec& heard = {});

/// The number that its records have room for.
Index points_of(const GpSpec& gp);

}  // namespace svmc::plant
