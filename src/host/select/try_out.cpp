#include "host/select/try_out.hpp"

#include "host/select/choose_start.hpp"
#include "host/select/screen.hpp"

namespace svmc {
namespace {

/// No double is a density of more nats. A filter that claims it has diverged, and its weights are round-off.
constexpr double kMostLogDensity = 710;

}  // namespace

Rehearsal try_out(const Spec& spec, std::span<const RowView> rows, Index training, Forecasting forecasting,
                  const Options& options) {
  const HeldRows held = hold_rows(spec, rows.first(training));
  Screen screen(spec);
  screen.reset(held.found, held.observations, held.inputs);
  try {
    const Options alone = pilot_options(options);
    const Start start = choose_start(spec, rows.first(training), alone, forecasting.make_engine);
    const auto pilot = make_judged_filter(start, alone, forecasting.make_engine);
    Rehearsal done = rehearse(*pilot, ScreenedRows(screen, rows).views, training, forecasting);
    return (done.evidence.array() > kMostLogDensity * spec.channels).any() ? Rehearsal{} : done;
  } catch (const InputError&) {
    return {};
  }
}

}  // namespace svmc
