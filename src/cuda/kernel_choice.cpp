#include "cuda/kernel_choice.hpp"

#include <future>

#include "support/environment.hpp"
#include "support/stopwatch.hpp"
#include "support/text.hpp"

namespace svmc::cuda {
namespace {

/// Each on a thread of its own, since the first row waits for them.
Binaries compile_together(const Image& image, const Plan& plan) {
  std::map<Program, std::future<Binary>> compiling;
  for (const Program program : programs_of_a_step(image.layout)) {
    compiling[program] =
        std::async(std::launch::async, compile_kernels, kernel_source(program, image, plan), plan.device.architecture);
  }
  Binaries all;
  for (auto& [program, binary] : compiling) all[program] = binary.get();
  return all;
}

}  // namespace

KernelChoice::KernelChoice(const Image& image, const Plan& plan) {
  const std::string asked = environment("SVMC_KERNEL");
  if (!asked.empty() && asked != "compiled" && asked != "general")
    refuse("SVMC_KERNEL must be compiled or general, not \"", asked, "\".");
  const Stopwatch watch;
  const bool forecasts = image.layout.survey.channels > 0;  // which is over sooner than a compile
  if (asked == "compiled" || (asked.empty() && !forecasts && nvrtc_version() > 0)) {
    try {
      kernels.emplace(image, plan, compile_together(image, plan));
      use = {.kind = "compiled", .compile_seconds = watch.seconds()};
    } catch (const DeviceError& error) {
      if (!asked.empty()) throw;
      warning = concat("the slower, general kernels run, since ", error.what());
    }
  }
  if (!kernels) kernels.emplace(image, plan);
}

}  // namespace svmc::cuda
