#include "host/api/backends.hpp"

#include "cuda/cuda_engine.hpp"
#include "host/cpu/cpu_engine.hpp"
#include "host/reference/reference_engine.hpp"
#include "host/simd/instruction_set.hpp"
#include "host/simd/threads.hpp"
#include "support/backend_names.hpp"
#include "svmc/svmc.hpp"

namespace svmc {

namespace {

/// A step of this cost takes a CPU about a millisecond. A smaller one would be lost in a GPU's launches and waits.
constexpr double kWorthADevice = 2e7;

}  // namespace

void require_backend(const Options& options) {
  if (options.backend != Backend::cuda) return;
  const BackendInfo cuda = describe_cuda(options.device);
  if (!cuda.usable) refuse<DeviceError>("the cuda back end cannot run: ", cuda.detail, ". Use the cpu back end.");
}

std::unique_ptr<Engine> make_engine(const Image& image, const Options& options) {
  if (options.backend == Backend::reference) return make_reference_engine(image);
  if (options.backend == Backend::cuda) return make_cuda_engine(image, options.device, options.stream);
  const bool large = particle_cost(image.layout) * image.layout.particles >= kWorthADevice;
  if (options.backend == Backend::automatic && large && describe_cuda(options.device).usable) {
    try {
      return make_cuda_engine(image, options.device, options.stream);
    } catch (const DeviceError&) {
      // Too little memory, most likely. The summary says which back end was used.
    }
  }
  return make_cpu_engine(image, options.threads);
}

std::string version() { return SVMC_VERSION; }

std::vector<int> gpus() {
  constexpr int kMostDevices = 64;
  std::vector<int> usable;
  for (int device = 0; device < kMostDevices; ++device) {
    if (describe_cuda(device).usable) usable.push_back(device);
  }
  return usable;
}

std::vector<BackendInfo> backends() {
  return {describe_cuda(0),
          {"cpu", true, concat("float32, ", simd::chosen_name(), ", ", count_of(available_threads(), "thread"))},
          {"reference", true, "double, one thread"}};
}

}  // namespace svmc
