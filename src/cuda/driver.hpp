// The few calls of the driver's API that the runtime lacks before CUDA 12.8: those that load and launch a module, and
// those that see a thread's context.
#pragma once

#include <cuda.h>

#include "cuda/library.hpp"

namespace svmc::cuda {

struct Driver {
  Library library{"libcuda.so.1", "cuLaunchKernelEx"};
  SVMC_FIND(error_text, cuGetErrorString);
  SVMC_FIND(get_context, cuCtxGetCurrent);
  SVMC_FIND(set_context, cuCtxSetCurrent);
  SVMC_FIND(load_module, cuModuleLoadData);
  SVMC_FIND(unload_module, cuModuleUnload);
  SVMC_FIND(get_function, cuModuleGetFunction);
  SVMC_FIND(get_global, cuModuleGetGlobal_v2);
  SVMC_FIND(set_attribute, cuFuncSetAttribute);
  SVMC_FIND(resident_blocks, cuOccupancyMaxActiveBlocksPerMultiprocessor);
  SVMC_FIND(launch, cuLaunchKernelEx);
};

/// Throws if there is none.
const Driver& driver();

void check(CUresult status, const char* doing);

}  // namespace svmc::cuda
