// Whether a job would be done sooner on a GPU, start-up included.
//
// The answer rests on the job alone, not on this machine or its caches, since it changes a result's round-off. So the
// contest is between eight CPU cores and a modest GPU.
#pragma once

#include <optional>

#include "math/layout.hpp"

namespace svmc {

/// With no count of `rows`, they are an endless stream.
bool repays_a_gpu(const math::Layout& model, std::optional<std::int64_t> rows);

}  // namespace svmc
