// Which kernels a filter runs, from its first row to its last: those compiled for its model wherever NVRTC is found,
// and otherwise the general ones. SVMC_KERNEL overrides that.
#pragma once

#include "cuda/kernels.hpp"

namespace svmc::cuda {

struct KernelChoice {
  /// The device must be current. A failed compile leaves the general kernels, unless the compiled ones were demanded.
  KernelChoice(const Image& image, const Plan& plan);

  std::optional<Kernels> kernels;
  KernelUse use{"general"};
  std::string warning;  ///< of a failed compile
};

}  // namespace svmc::cuda
