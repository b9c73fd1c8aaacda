// A network's layers as the user gives them, and as an engine holds them.
#pragma once

#include <cstdint>
#include <vector>

#include "host/model/frame.hpp"
#include "host/model/spec.hpp"

namespace svmc {

using Layers = std::vector<Affine>;

/// Weights and offsets uniform in ±1/√(fan-in). `stream` tells one network's draws from another's.
Layers random_layers(Index inputs, const std::vector<int>& hidden, Index outputs, std::uint64_t seed, int stream);

/// What the output layer sees, for each row of inputs.
Mat hidden_features(const Layers& layers, math::Activation activation, Mat rows);

/// The same for an emission of any kind but formulas.
Mat emission_features(const EmissionSpec& emission, const Mat& states);

/// φ of math/radial.hpp at each row.
Mat radial_features(const RbfSpec& rbf, const Mat& states);

/// The same network between the inner sides of two frames. Their inverses undo it.
Layers inside(Layers layers, const Frame& in, const Frame& out);

Layers layers_of(const NetworkSpec& network);

/// Which values a call may overwrite.
enum class Fill { left_out, learned };
void fill(Param& param, const Mat& value, Fill which = Fill::left_out);
void fill(NetworkSpec& network, const Layers& layers, Fill which = Fill::left_out);

}  // namespace svmc
