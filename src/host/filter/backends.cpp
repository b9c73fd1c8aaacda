#include "host/filter/backends.hpp"

#include "host/cpu/cpu_engine.hpp"
#include "host/io/text.hpp"
#include "host/reference/reference_engine.hpp"
#include "svmc/svmc.hpp"

namespace svmc {

void require_backend(const Options& options) {
  if (options.backend == Backend::cuda) refuse<DeviceError>("this build has no cuda back end.");
}

std::unique_ptr<Engine> make_engine(const Image& image, const Options& options) {
  if (options.backend == Backend::reference) return make_reference_engine(image);
  return make_cpu_engine(image, options.threads);
}

std::string version() { return SVMC_VERSION; }

std::vector<BackendInfo> backends() {
  return {{"cpu", true, concat("float32, ", chosen_simd_level(), ", ", count_of(available_threads(), "thread"))},
          {"reference", true, "double, one thread"}};
}

}  // namespace svmc
