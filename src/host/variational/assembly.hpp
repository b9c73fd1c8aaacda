// A compiled model, with a variational method's networks and scratch laid out after its own.
#pragma once

#include "host/compile/program.hpp"
#include "host/variational/plan.hpp"
#include "host/variational/settings.hpp"

namespace svmc::variational {

struct Assembly {
  Program program;  ///< its rates and floors cover all its values
  Plan plan;
  math::Range networks;  ///< the parameters that no key of the model describes
  bool trained = false;  ///< whether those came with the model

  /// The spec with the model's values and the networks, as they are in `values`.
  Spec describe(const Spec& spec, const std::string& method, std::span<const double> values) const;
};

/// For VSMC and SVO.
Assembly assemble(const Spec& spec, const Frames& frames, const Settings& settings, const Options& options);

Assembly assemble_vjf(const Spec& spec, const Frames& frames, const Options& options);

}  // namespace svmc::variational
