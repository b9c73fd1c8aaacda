#include "cuda/kernel_choice.hpp"

#include <limits>
#include <utility>

#include "host/engine/projection.hpp"
#include "support/environment.hpp"
#include "support/text.hpp"

namespace svmc::cuda {
namespace {

constexpr double kCompileSeconds = 5;
constexpr std::uint64_t kNever = std::numeric_limits<std::uint64_t>::max();

}  // namespace

KernelChoice::KernelChoice(const Image& image, const Plan& plan)
    : units_(kernel_sources(image, plan)), architecture_(plan.device.architecture) {
  const std::string asked = environment("SVMC_KERNEL");
  if (!asked.empty() && asked != "compiled" && asked != "general")
    refuse("SVMC_KERNEL must be compiled or general, not \"", asked, "\".");
  demanded_ = asked == "compiled";
  const double saving = projected_gpu_seconds(image.layout, false) - projected_gpu_seconds(image.layout, true);
  first_step_ = demanded_            ? 0
                : asked == "general" ? kNever
                                     : 2 * static_cast<std::uint64_t>(kCompileSeconds / saving + 1);
}

bool KernelChoice::wants_compiled(std::uint64_t step) {
  if (step >= first_step_ / 2 && !units_.empty()) {
    if (nvrtc_version() == 0 && give_up()) return false;
    compiled_ = std::async(std::launch::async, [units = std::exchange(units_, {}), architecture = architecture_] {
      std::vector<CompiledUnit> all;
      all.reserve(units.size());
      for (const Unit& unit : units) all.push_back({unit.programs, compile_kernels(unit.source, architecture)});
      return all;
    });
  }
  return step >= first_step_;
}

bool KernelChoice::give_up() {
  if (!demanded_) first_step_ = kNever;
  return !demanded_;
}

}  // namespace svmc::cuda
