// A model compiled for the engines: a layout, and the starting contents of its arrays, in inner units.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "host/compile/image.hpp"
#include "host/model/frame.hpp"
#include "host/model/spec.hpp"

namespace svmc {

/// The share of guided particles that are drawn from the transition. The first costs nothing, and bounds the weights.
/// A nonlinear mean may have modes that the Laplace approximation misses.
constexpr float kDefensiveWeight = 0.05F;
constexpr float kNonlinearDefensiveWeight = 0.25F;

struct Program : Image {
  Frames frames;
  // A mechanism's.
  std::vector<int> parameters;       ///< the place of each among the values
  std::vector<double> periods;       ///< of each channel that is an angle, or 0
  std::map<int, std::string> draws;  ///< where the user wrote each, by the place of its statement
};

struct RunSettings {
  std::uint64_t seed = 0;
  bool predictions = false;
  bool learn = true;  ///< false changes no offset, so a saved filter fits either way
  bool decoding = false;
  bool covariance = true;
  std::vector<double> quantiles = {};  ///< in per cent
  bool best_particle = false;
};

/// The spec must leave nothing out.
Program compile(const Spec& spec, const Frames& frames, const RunSettings& settings);

/// The same, as a HostModel takes it. A mechanism's dynamics are then a map of one step.
Program compile_for_host(const Spec& spec, const Frames& frames, const RunSettings& settings = {});

/// Appends what is derived for each row, and then the row, to the values. `walks` is a mechanism's number of those.
void add_step_values(math::Layout& model, std::vector<double>& values, std::optional<int> walks = {});

/// Lays out math/survey.hpp. `periods` are none, or the coordinates' and then those of any channels to be drawn.
void add_survey(Image& image, const RunSettings& settings, std::span<const double> periods = {});

/// The spec with what it learns replaced by the parameters in an engine's values.
Spec with_learned_values(Spec spec, const Program& program, std::span<const double> values);

}  // namespace svmc
