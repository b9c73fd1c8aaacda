// A set of kernels for one model, each with the launch shape that fills the device.
#pragma once

#include <map>

#include "cuda/kernel_source.hpp"
#include "cuda/launches.hpp"
#include "cuda/nvrtc.hpp"

namespace svmc::cuda {

using Binaries = std::map<Program, Binary>;

class Kernels {
 public:
  /// The general kernels, but for the programs that were compiled. The device must be current.
  Kernels(const Image& image, const Plan& plan, const Binaries& compiled = {});

  /// Enqueues a program. A pass that sums over the cloud leaves its totals in the first slice.
  /// Returns the number of launches.
  int launch(Program program, const Job& job, unsigned stages = math::kAllStages) const;

 private:
  struct Kernel {
    CUfunction function;
    Arguments<void> arguments;
    int blocks = 1;
    int threads = 0;
    std::size_t shared_bytes = 0;
    CUdeviceptr constants = 0;  ///< where it reads the values, if not from their own array
  };

  using Module = std::unique_ptr<CUmod_st, decltype(Driver::unload_module)>;

  void add(Program program, CUfunction function, bool in_registers, const math::Layout& model, const Plan& plan);
  static void spread(Kernel& kernel, const math::Layout& model, const Device& device, int most_warps);

  std::vector<Module> modules_;
  std::map<Program, Kernel> kernels_;
};

}  // namespace svmc::cuda
