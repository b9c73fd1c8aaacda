// Draws paths from a compiled model, one step at a time, with the same maths that the filters run.
//
// A GP's record is conditioned on each step as it is drawn. That is the same, in distribution, as drawing one
// function from its posterior and following it.
#pragma once

#include <span>
#include <vector>

#include "host/engine/scalar_lanes.hpp"
#include "host/model/row_encoder.hpp"
#include "math/tile.hpp"

namespace svmc {

class PathSampler {
 public:
  /// `values` are the engine's, or the program's own.
  PathSampler(const Spec& spec, const Program& program, std::vector<double> values);

  /// Sets the inputs of the steps that follow.
  void open_step(std::span<const double> inputs, bool restart);

  /// Moves a record on by one step, and gives its new state in the user's units.
  void move(std::span<double> record, std::uint64_t step, std::uint32_t path, std::span<double> state);

  /// The mean of the observation at the state that `move` last drew, and a draw of it.
  void observe(std::uint64_t step, std::uint32_t path, std::span<double> mean, std::span<double> draw);

 private:
  math::Tile<DoubleLanes> tile() { return {model_, values_.data(), work_.data()}; }

  math::Layout model_;
  Frames frames_;
  RowEncoder encoder_;
  Mat noise_root_;  ///< for correlated channels
  std::vector<double> values_;
  std::vector<double> work_;
};

}  // namespace svmc
