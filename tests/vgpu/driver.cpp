// A stand-in for the few calls of the driver's API that the engine makes.
#pragma GCC visibility push(default)
#include <cuda.h>
#pragma GCC visibility pop

#include <bit>

#include "global_memory.hpp"
#include "launch.hpp"

// NOLINTBEGIN(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)
struct CUmod_st {
  vgpu::Kernels& kernels;
  vgpu::Kernels own = {};  ///< copies of those whose constants the host fills
  std::vector<void*> symbols = {};
};

namespace {

/// The two APIs number their errors alike.
template <class Body>
CUresult driver_call(Body body) {
  const cudaError_t runtimes_own = vgpu::last_error();
  const cudaError_t status = vgpu::current_device() < 0 ? cudaErrorDeviceUninitialized : vgpu::call(body);
  vgpu::last_error() = runtimes_own;
  return static_cast<CUresult>(status);
}

vgpu::Kernel& kernel_of(CUfunction function) { return *reinterpret_cast<vgpu::Kernel*>(function); }

}  // namespace

CUresult cuGetErrorString(CUresult error, const char** text) {
  *text = cudaGetErrorString(static_cast<cudaError_t>(error));
  return CUDA_SUCCESS;
}

/// A context is its device's number, counted from 1.
CUresult cuCtxGetCurrent(CUcontext* context) {
  *context = std::bit_cast<CUcontext>(std::intptr_t{vgpu::current_device() + 1});
  return CUDA_SUCCESS;
}

CUresult cuCtxSetCurrent(CUcontext context) {
  vgpu::current_device() = static_cast<int>(std::bit_cast<std::intptr_t>(context)) - 1;
  return CUDA_SUCCESS;
}

CUresult cuModuleLoadData(CUmodule* module, const void* image) {
  return driver_call([&] {
    vgpu::forbid_in_capture("cuModuleLoadData");
    if (!vgpu::settings().loads_modules) return cudaErrorUnsupportedPtxVersion;
    *module = new CUmod_st{vgpu::load_ptx(static_cast<const char*>(image))};
    ++vgpu::open_handles();
    return cudaSuccess;
  });
}

CUresult cuModuleUnload(CUmodule module) {
  vgpu::releasing_call([&] {
    --vgpu::open_handles();
    for (void* symbol : module->symbols) vgpu::GlobalMemory::get().release(symbol);
    delete module;
  });
  return CUDA_SUCCESS;
}

CUresult cuModuleGetFunction(CUfunction* function, CUmodule module, const char* name) {
  return driver_call([&] {
    if (!module->kernels.contains(name)) return cudaErrorSymbolNotFound;
    vgpu::Kernel* kernel = &module->kernels.at(name);
    if (!kernel->source.symbols.empty()) kernel = &module->own.try_emplace(name, *kernel).first->second;
    *function = reinterpret_cast<CUfunction>(kernel);
    return cudaSuccess;
  });
}

/// Only for a module of one kernel, once that has been got.
CUresult cuModuleGetGlobal(CUdeviceptr* address, std::size_t* /*bytes*/, CUmodule module, const char* name) {
  return driver_call([&] {
    if (module->own.size() != 1) return cudaErrorSymbolNotFound;
    vgpu::Kernel& kernel = module->own.begin()->second;
    kernel.symbols[name] = module->symbols.emplace_back(
        vgpu::GlobalMemory::get().allocate(kernel.source.symbols.at(name).size, vgpu::current_device()));
    *address = std::bit_cast<CUdeviceptr>(kernel.symbols[name]);
    return cudaSuccess;
  });
}

CUresult cuFuncSetAttribute(CUfunction function, CUfunction_attribute attribute, int value) {
  return driver_call([&] {
    if (attribute != CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES) vgpu::fault("an unknown attribute of a function");
    return vgpu::allow_shared(kernel_of(function), value);
  });
}

CUresult cuOccupancyMaxActiveBlocksPerMultiprocessor(int* blocks, CUfunction function, int threads,
                                                     std::size_t shared) {
  return driver_call([&] { *blocks = vgpu::resident_blocks(kernel_of(function), threads, shared); });
}

CUresult cuLaunchKernelEx(const CUlaunchConfig* shape, CUfunction function, void** arguments, void** /*extra*/) {
  if (shape->numAttrs > 0) vgpu::fault("a launch attribute that sm_86 does not have");
  const dim3 grid{shape->gridDimX, shape->gridDimY, shape->gridDimZ};
  const dim3 block{shape->blockDimX, shape->blockDimY, shape->blockDimZ};
  return driver_call([&] {
    vgpu::launch(kernel_of(function), {grid, block, shape->sharedMemBytes, shape->hStream}, arguments);
  });
}
// NOLINTEND(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)
