// Sample paths of a mechanism, on the host and in double precision.
#pragma once

#include "host/analysis/bands.hpp"
#include "host/compile/compile_bank.hpp"
#include "svmc/simulate.hpp"

namespace svmc {

class MechanismPaths {
 public:
  MechanismPaths(const Mechanism& mechanism, std::size_t count, std::uint64_t seed, int threads);

  /// Refuses inputs and times that would not last so many steps.
  void check(std::int64_t steps, const Matrix& inputs, std::span<const double> times) const;

  void place(Matrix states) { now_.states = std::move(states); }

  /// Moves every path on to the next row.
  const PathsAtStep& pass(const math::Passage& passage, std::span<const double> inputs);

 private:
  BankProgram program_;
  std::uint64_t seed_;
  std::uint64_t step_ = 0;
  int threads_;
  PathsAtStep now_;
};

Simulation simulate_mechanism(const Mechanism& mechanism, const SimulationOptions& options);

}  // namespace svmc
