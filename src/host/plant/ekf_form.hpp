// NARX models of one output each, as one state-space model for the EKF.
#pragma once

#include "host/plant/realisation.hpp"

namespace svmc::plant {

/// The state is each output's last k values, and then as many of each input's as any output reads, all latest first;
/// and then any biases. The dynamics are `linear` if they can be, and otherwise formulas.
Entries ekf_keys(std::span<const Candidate> outputs, bool biases);

}  // namespace svmc::plant
