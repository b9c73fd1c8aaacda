#include "host/select/choose_adaptation.hpp"

#include "host/compile/inner_model.hpp"
#include "host/particle/particle_filter.hpp"
#include "host/select/pilots.hpp"
#include "host/simd/threads.hpp"

namespace svmc {
namespace {

/// In sds. Over the data such a GP is a low polynomial.
constexpr double kLongLength = 8;

/// Fewer rows would not show a drift. The latest so many are used.
constexpr std::size_t kLeastAuditionRows = 300;
constexpr std::size_t kMostAuditionRows = 1500;

/// The factor in RMSE by which a candidate must beat the GP that adapts everything.
constexpr double kClearlyCloser = 1.05;

std::vector<Spec> adaptations_of(const Spec& spec, const Frames& frames) {
  std::vector<Spec> all{spec};
  if (spec.dynamics.gp.length_scale.left_out()) {
    Param& lengths = all.emplace_back(spec).dynamics.gp.length_scale;
    lengths.value = kLongLength * argument_frame(spec, frames).scale;
    lengths.learn = false;
  }
  for (std::size_t i = 0, count = all.size(); spec.dynamics.gp.diffusion.learn && i < count; ++i)
    all.emplace_back(Spec(all[i])).dynamics.gp.diffusion.learn = false;
  return all;
}

}  // namespace

Spec choose_adaptation(const Spec& spec, std::span<const RowView> rows, const Starter& start, const Options& options,
                       EngineFactory make_engine) {
  const GpSpec& gp = spec.dynamics.gp;
  if (!gp.adapts() || spec.lags == 1 || spec.inputs == 0 || spec.emission.has_counts() ||
      rows.size() < kLeastAuditionRows || std::ranges::count(gp.kernels, math::KernelKind::periodic) > 0)
    return spec;
  const Frames frames = start(spec, rows).frames;
  const std::vector<Spec> tried = adaptations_of(spec, frames);
  rows = rows.last(std::min(rows.size(), kMostAuditionRows));
  const Options alone{.backend = options.backend, .threads = 1};
  std::vector<double> errors(tried.size(), HUGE_VAL);
  const int threads = options.threads > 0 ? options.threads : available_threads();
  in_parallel(threads, static_cast<int>(tried.size()), [&](int /*thread*/, int i) {
    try {
      const Start begun = start(tried[i], rows);
      const auto pilot = make_pilot_filter(begun.spec, begun.frames, alone, make_engine, kJudgingParticles);
      errors[i] = std::fmin(simulation_error(*pilot, frames.channels, make_engine, rows, 2 * spec.lags), HUGE_VAL);
    } catch (const InputError&) {  // it ran away, or no row fitted it
    }
  });
  errors[0] /= kClearlyCloser;
  return tried[std::ranges::min_element(errors) - errors.begin()];
}

}  // namespace svmc
