// Filters whose posterior is one Gaussian. They run on the host, in double precision and the user's units.
#pragma once

#include "host/filter/estimator.hpp"

namespace svmc {

/// A warning, if the model leaves values out and the Gaussian method will not learn them.
Words doubts_of_rough_start(const Spec& spec);

/// Refuses a model or a back end that the method cannot serve, and names a method that can. Returns any warnings.
Words check_gaussian_method(const Spec& spec, const Options& options);

std::unique_ptr<Estimator> make_gaussian_filter(const Spec& spec, const Frames& frames, const Options& options);

}  // namespace svmc
