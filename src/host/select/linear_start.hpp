// A start from a linear dynamical system that EM has fitted to the rows; for counts, the Poisson LDS.
//
// A regression on a noisy path takes the noise for a lack of memory, and finds dynamics that forget too fast. EM
// does not, and online learning would need thousands of rows to undo that.
#pragma once

#include <optional>

#include "host/start/start.hpp"

namespace svmc {

/// Improves `rough`, which is a start of `spec` with a linear emission. It gives nothing if EM is too dear, or fails.
std::optional<Start> start_by_em(const Spec& spec, const Start& rough, const HeldRows& held, std::uint64_t seed);

}  // namespace svmc
