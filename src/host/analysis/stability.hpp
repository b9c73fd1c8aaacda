#pragma once

#include <optional>

#include "host/analysis/host_model.hpp"

namespace svmc {

/// A warning if dynamics that were learned, run with no noise from about the states that were seen, leave them far
/// behind. `model` is the spec, compiled.
std::optional<std::string> warn_of_instability(const Spec& spec, HostModel model);

}  // namespace svmc
