#include "host/analysis/stability.hpp"

#include "support/text.hpp"

namespace svmc {
namespace {

/// A path has left the data behind if it is so many of the state's sds away within so many steps.
constexpr double kFarSds = 30;
constexpr int kStepsTried = 200;

bool runs_away(HostModel& model, Vec state) {
  model.open_steady_step(as_array(model.input_frame().centre), 1);
  for (int step = 0; step < kStepsTried; ++step) {
    model.aim(state);
    state = model.next();
    if (!(model.frame().inner_rows(state.transpose()).cwiseAbs().maxCoeff() < kFarSds)) return true;
  }
  return false;
}

}  // namespace

std::optional<std::string> warn_of_instability(const Spec& spec, HostModel model) {
  if (!spec.dynamics.learned_from_data()) return std::nullopt;
  const bool linear = spec.dynamics.kind == DynamicsKind::linear;
  bool unstable = linear && is_explosive(spec.dynamics.network.layers[0].weights.value);
  for (int i = 0; i < 2 * spec.dim && !unstable; ++i) {
    const Vec away = Vec::Unit(spec.dim, i / 2) * (i % 2 == 0 ? 2 : -2);
    unstable = runs_away(model, model.frame().user_rows(away.transpose()).transpose());
  }
  if (!unstable) return std::nullopt;
  return concat(
      "the fitted dynamics are unstable: run on, they leave the data far behind, and so will a long forecast. "
      "Unless the system truly grows or drifts so, fit to more rows.");
}

}  // namespace svmc
