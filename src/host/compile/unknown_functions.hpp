// A mechanism's unknown functions, laid out for math/function.hpp.
#pragma once

#include "host/compile/image.hpp"
#include "host/model/gp_keys.hpp"

namespace svmc {

/// Appends them to the image's values, their scratch to the work array, and their priors to the record. Unless they
/// are `learned`, a particle's posterior stays as it is.
void add_functions(std::span<const UnknownFunction> functions, bool learned, math::Layout& model, Image& image);

}  // namespace svmc
