// A model compiled for the engines: a layout, and the starting contents of its arrays, in inner units.
#pragma once

#include <span>
#include <vector>

#include "host/compile/image.hpp"
#include "host/model/frame.hpp"
#include "host/model/spec.hpp"

namespace svmc {

struct Program : Image {
  Frames frames;
};

struct RunSettings {
  std::uint64_t seed = 0;
  bool predictions = false;
  bool learn = true;  ///< false changes no offset, so a saved filter fits either way
  bool decoding = false;
  bool covariance = true;
};

/// The spec must leave nothing out.
Program compile(const Spec& spec, const Frames& frames, const RunSettings& settings);

/// The spec with what it learns replaced by the parameters in an engine's values.
Spec with_learned_values(Spec spec, const Program& program, std::span<const double> values);

}  // namespace svmc
