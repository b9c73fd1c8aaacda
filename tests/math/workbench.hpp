// A compiled model laid open, so that a test can call the maths on one particle and nudge its parameters.
#pragma once

#include <vector>

#include "common/problems.hpp"
#include "host/compile/row_encoder.hpp"
#include "host/engine/arena.hpp"
#include "host/start/start.hpp"
#include "math/scalar_lanes.hpp"
#include "math/step.hpp"

namespace svmc::test {

class Workbench {
 public:
  explicit Workbench(const Problem& problem);

  /// Opens a row of the problem, with the Laplace approximation fitted.
  void open(std::size_t row);

  /// Moves the one particle, and returns its log weight with the shared part.
  double advance() const;

  const math::Layout& model() const { return program.layout; }
  math::Tile<DoubleLanes> tile() const { return math::team_tile<DoubleLanes>(model(), state, 0); }

  Program program;
  math::State<double> state{};

 private:
  Problem problem_;
  Spec spec_;
  std::vector<double> memory_;
};

}  // namespace svmc::test
