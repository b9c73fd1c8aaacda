#include "cuda/nvrtc.hpp"

#include <cuda.h>
#include <dlfcn.h>
#include <nvrtc.h>

#include <algorithm>
#include <limits>
#include <memory>

#include "cuda/kernel_cache.hpp"
#include "cuda/library.hpp"
#include "support/environment.hpp"
#include "support/text.hpp"

namespace svmc::cuda {
namespace {

struct NvrtcCalls {
  Library library{concat("libnvrtc.so.", CUDA_VERSION / 1000), "nvrtcCreateProgram"};
  SVMC_FIND(version, nvrtcVersion);
  SVMC_FIND(architecture_count, nvrtcGetNumSupportedArchs);
  SVMC_FIND(architectures, nvrtcGetSupportedArchs);
  SVMC_FIND(create, nvrtcCreateProgram);
  SVMC_FIND(destroy, nvrtcDestroyProgram);
  SVMC_FIND(compile, nvrtcCompileProgram);
  SVMC_FIND(log_size, nvrtcGetProgramLogSize);
  SVMC_FIND(log, nvrtcGetProgramLog);
  SVMC_FIND(ptx_size, nvrtcGetPTXSize);
  SVMC_FIND(ptx, nvrtcGetPTX);
  SVMC_FIND(cubin_size, nvrtcGetCUBINSize);
  SVMC_FIND(cubin, nvrtcGetCUBIN);
  int major = 0;
  int minor = 0;

  /// NVRTC opens its built-ins by name alone, which fails off the loader's path unless they are open already.
  NvrtcCalls() {
    if (cubin == nullptr) return;
    version(&major, &minor);
    const auto builtins =
        folder_of(reinterpret_cast<void*>(version)) / concat("libnvrtc-builtins.so.", major, '.', minor);
    ::dlopen(builtins.c_str(), RTLD_NOW | RTLD_LOCAL);
  }
};

const NvrtcCalls& nvrtc() {
  static const NvrtcCalls found;
  return found;
}

/// NVRTC has no standard library. These are all that the maths needs of one.
constexpr Header kShims[] = {
    {"cmath", "#pragma once\nnamespace std { using ::abs, ::atan2, ::exp, ::floor, ::log, ::sqrt, ::tanh; }"},
    {"cstddef", "#pragma once\nnamespace std { using size_t = decltype(sizeof 0); using ptrdiff_t = long long; }"},
    {"cstdint",
     "#pragma once\nnamespace std { using uint32_t = unsigned; using int64_t = long long; "
     "using uint64_t = unsigned long long; }"}};

constexpr const char* kOptions[] = {
    "--std=c++20", "--device-as-default-execution-space",
    // Floats flush their denormals, as on the CPU, and their quotients and roots are good to two units in the last
    // place. Exact ones branch, and no load starts across a branch.
    "--ftz=true", "--prec-div=false", "--prec-sqrt=false", "--ptxas-options=--verbose",
    "--ptxas-options=--register-usage-level=2"};  // or it spills a few to schedule better

/// The newest that NVRTC knows and the device can run.
int target_for(int architecture) {
  int count = 0;
  nvrtc().architecture_count(&count);
  std::vector<int> known(count);
  nvrtc().architectures(known.data());
  std::erase_if(known, [=](int each) { return each > architecture; });
  if (known.empty()) refuse<DeviceError>("this NVRTC cannot compile for sm_", architecture, ".");
  return std::ranges::max(known);
}

template <class Size, class Get>
std::string read(nvrtcProgram program, Size size, Get get) {
  std::size_t count = 0;
  size(program, &count);
  std::string bytes(count, '\0');
  get(program, bytes.data());
  return bytes;
}

Binary run_compiler(const std::string& source, const std::string& target) {
  std::vector<const char*> names;
  std::vector<const char*> texts;
  for (const std::span<const Header> group : {std::span<const Header>(kShims), embedded_headers()}) {
    for (const Header& header : group) {
      names.push_back(header.name);
      texts.push_back(header.text);
    }
  }
  nvrtcProgram program = nullptr;
  if (nvrtc().create(&program, source.c_str(), "model.cu", static_cast<int>(names.size()), texts.data(),
                     names.data()) != NVRTC_SUCCESS)
    refuse<DeviceError>("NVRTC could not start.");
  const std::unique_ptr<nvrtcProgram, decltype(NvrtcCalls::destroy)> owner(&program, nvrtc().destroy);
  const std::string architecture = "--gpu-architecture=" + target;
  std::vector<const char*> options(std::begin(kOptions), std::end(kOptions));
  options.push_back(architecture.c_str());
  const nvrtcResult status = nvrtc().compile(program, static_cast<int>(options.size()), options.data());
  const std::string log = read(program, nvrtc().log_size, nvrtc().log);
  if (status != NVRTC_SUCCESS) refuse<DeviceError>("NVRTC could not compile: ", log.substr(0, 2000).c_str());
  return {target.starts_with("sm_") ? read(program, nvrtc().cubin_size, nvrtc().cubin)
                                    : read(program, nvrtc().ptx_size, nvrtc().ptx),
          log};
}

std::size_t hash_of_headers_and_options() {
  std::string all;
  for (const Header& header : embedded_headers()) all += header.text;
  for (const char* option : kOptions) all += option;
  return std::hash<std::string>{}(all);
}

}  // namespace

int nvrtc_version() { return 1000 * nvrtc().major + 10 * nvrtc().minor; }

std::string why_no_nvrtc() {
  if (nvrtc_version() == 0) return concat("NVRTC's libnvrtc.so.", CUDA_VERSION / 1000, " was not found");
  try {
    run_compiler("", concat("compute_", target_for(std::numeric_limits<int>::max())));
    return "";
  } catch (const DeviceError& error) {
    return error.what();
  }
}

Binary compile_kernels(const std::string& source, int architecture) {
  if (nvrtc_version() == 0) refuse<DeviceError>(why_no_nvrtc(), ". Set CUDA_HOME to the toolkit.");
  static const std::size_t headers = hash_of_headers_and_options();
  const int known = target_for(architecture);
  const bool ptx = known / 10 < architecture / 10 || environment("CUDA_FORCE_PTX_JIT") == "1";
  const std::string target = concat(ptx ? "compute_" : "sm_", known);
  return through_cache(concat("NVRTC ", nvrtc_version(), ", ", target, ", headers ", headers, "\n", source),
                       [&] { return run_compiler(source, target); });
}

}  // namespace svmc::cuda
