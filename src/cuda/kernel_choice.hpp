// Which steps run on the general kernels, and which on compiled ones.
//
// A stream does not say how long it will be. So, as in the ski-rental problem, the compile starts once the general
// kernels are projected to have lost as much time as it takes. It runs on a thread of its own, and takes over at twice
// that step. The two sets differ in round-off, so the step depends on the model alone, not on the clock or the cache.
// SVMC_KERNEL overrides all this.
#pragma once

#include <future>

#include "cuda/kernels.hpp"

namespace svmc::cuda {

class KernelChoice {
 public:
  KernelChoice(const Image& image, const Plan& plan);

  /// The compiled kernels' first.
  std::uint64_t first_step() const { return first_step_; }

  /// Whether this step, counted from 0, is the compiled kernels'. It starts the compile when that is due.
  bool wants_compiled(std::uint64_t step);

  /// Waits for the compile, once. It throws if that failed.
  std::vector<CompiledUnit> take_compiled() { return compiled_.get(); }

  /// Gives all later steps to the general kernels, and returns true, unless the compiled ones were demanded.
  bool give_up();

 private:
  std::vector<Unit> units_;  ///< until the compile starts
  int architecture_;
  bool demanded_ = false;
  std::uint64_t first_step_;
  std::future<std::vector<CompiledUnit>> compiled_;
};

}  // namespace svmc::cuda
