#include "cuda/kernel_choice.hpp"

#include <future>

#include "support/environment.hpp"
#include "support/stopwatch.hpp"
#include "support/text.hpp"

namespace svmc::cuda {
namespace {

std::vector<CompiledUnit> compile_together(const std::vector<Unit>& units, int architecture) {
  std::vector<std::future<Binary>> binaries;
  binaries.reserve(units.size());
  for (const Unit& unit : units)
    binaries.push_back(std::async(std::launch::async, compile_kernels, unit.source, architecture));
  std::vector<CompiledUnit> all;
  for (std::size_t i = 0; i < units.size(); ++i) all.push_back({units[i].programs, binaries[i].get()});
  return all;
}

}  // namespace

KernelChoice::KernelChoice(const Image& image, const Plan& plan) {
  const std::string asked = environment("SVMC_KERNEL");
  if (!asked.empty() && asked != "compiled" && asked != "general")
    refuse("SVMC_KERNEL must be compiled or general, not \"", asked, "\".");
  const Stopwatch watch;
  if (asked == "compiled" || (asked.empty() && nvrtc_version() > 0)) {
    try {
      kernels.emplace(image.layout, plan, compile_together(kernel_sources(image, plan), plan.device.architecture));
      use = {.kind = "compiled", .compile_seconds = watch.seconds()};
    } catch (const DeviceError& error) {
      if (!asked.empty()) throw;
      warning = concat("the slower, general kernels run, since ", error.what());
    }
  }
  if (!kernels) kernels.emplace(image.layout, plan);
}

}  // namespace svmc::cuda
