#include "host/variational/settings.hpp"

#include "host/model/key_reader.hpp"

namespace svmc::variational {
namespace {

/// The method that wrote the model's networks, or "".
std::string fitted_by(const Spec& spec) {
  const auto by = spec.settings.find("offline.method");
  return by == spec.settings.end() ? "" : lower_case(std::get<std::string>(by->second.value));
}

/// A sweep's proposal is of no use to an online filter, so its kind moves to the `offline` table.
void read_proposal(KeyReader& reader, Spec& spec) {
  const Words kinds{"guided", "mlp", "linear", "scaled", "bootstrap"};
  if (spec.proposal == ProposalKind::guided) {
    if (reader.has("offline.proposal")) spec.proposal = reader.choice<ProposalKind>("offline.proposal", kinds);
  } else if (spec.proposal != ProposalKind::bootstrap) {
    put(spec.settings, "offline.proposal", {kinds[static_cast<int>(spec.proposal)], ""});
    forget_proposal(spec.settings);
  }
}

}  // namespace

void check_unfinished_fit(const Spec& spec, const std::string& method) {
  const auto done = spec.settings.find("offline.epochs_done");
  if (done == spec.settings.end() || std::get<Numbers>(done->second.value).matrix.values[0] == 0) return;
  if (const std::string by = fitted_by(spec); by != method) {
    refuse("the model is from an unfinished ", by, " fit, and the method is now ", method,
           ". Go on with that method, or set offline.epochs_done to 0.");
  }
}

/// A prior that was given describes the start of a trial, and so do proposals for each time step. Otherwise it is the
/// spread of all states, any row may be a start, and short pieces give many more steps for the same work.
Settings read_settings(Spec& spec, const std::string& method, int longest_trial) {
  const Entries entries = spec.settings;
  KeyReader reader(entries, spec.settings);
  Settings s{.method = method};
  if (method == "vsmc" || method == "svo") read_proposal(reader, spec);
  const bool whole = spec.mean.given() || spec.variance.given() || spec.proposal == ProposalKind::scaled;
  s.batch = reader.whole("offline.batch", s.batch, 1, 4096);
  s.validation = reader.number("offline.validation", s.validation, 0, 0.9);
  s.patience = reader.whole("offline.patience", s.patience, 1, 1'000'000'000);
  s.epochs_done = reader.whole<std::int64_t>("offline.epochs_done", 0, 0, 1'000'000'000'000);
  spec.settings.erase("offline.epochs_done");
  s.length = reader.whole("offline.length", whole ? 0 : 50, 0, 1'000'000'000);
  if (method == "vjf") return s;
  s.particles = reader.whole<std::int64_t>("offline.particles", s.particles, 1, 1'000'000);
  s.hidden = reader.wholes("offline.hidden", s.hidden, 1, kMaxHidden);
  if (s.hidden.size() >= math::kMaxLayers) refuse("offline.hidden may have at most ", math::kMaxLayers - 1, " layers.");
  s.separate = reader.choice<int>("offline.transition", {"shared", "separate"}) == 1;
  s.varying = reader.choice<int>("offline.covariance", {"constant", "state"}) == 1;

  s.rate = reader.number("offline.rate", method == "svo" ? s.rate : 0.003, 0, 10);
  s.subparticles = method == "svo" ? reader.whole("offline.subparticles", s.subparticles, 1, 4096) : 0;
  s.joint = method == "svo" && reader.choice<int>("offline.objective", {"each", "joint"}) == 1;
  s.window = method == "svo" ? reader.whole("offline.window", s.window, 0, 1024) : 0;
  if (spec.proposal != ProposalKind::scaled) return s;
  s.time_steps = reader.whole("offline.time_steps", std::min(longest_trial, 100'000), 1, 100'000);
  if (s.length > 0) refuse("the scaled proposal has values for each time step, so offline.length must be 0.");
  return s;
}

void check_method(const Spec& spec, const std::string& method, const Options& options) {
  const std::string name = "the " + method + " method";
  if (spec.dynamics.kind == DynamicsKind::gp)
    refuse(name, " cannot serve gp dynamics. Filter with svmc, or set dynamics.kind to mlp or rbf.");
  if (spec.dynamics.degrees > 0) refuse(name, " needs Gaussian process noise. Set dynamics.degrees to 0.");
  if (spec.lags > 1) refuse(name, " cannot serve state.lags. Filter with svmc, or use a larger state.dim.");
  if (options.backend == Backend::cuda) refuse(name, " runs on the host. Leave the back end as auto.");
  for (const Param* noise : {&spec.variance, &spec.dynamics.noise}) {
    if (spec.channels > 0 && noise->given() && (noise->value.cols() > 1 || noise->value.minCoeff() <= 0))
      refuse(name, " needs ", noise->name(), " to be diagonal and above zero. Use svmc for this model.");
  }
}

std::optional<Networks> carried_networks(const Spec& spec, const std::string& method) {
  const auto found = spec.settings.find("offline.networks");
  if (found == spec.settings.end() || method.empty() || fitted_by(spec) != method) return std::nullopt;
  std::span<const double> left = std::get<Numbers>(found->second.value).matrix.values;
  const auto frame = [&](std::size_t size) {
    if (left.size() < 2 * size || (as_vector(left.subspan(size, size)).array() <= 0).any())
      refuse("offline.networks is not from this model. Remove it, and fit again.");
    Frame taken{as_vector(left.first(size)), as_vector(left.subspan(size, size))};
    left = left.subspan(2 * size);
    return taken;
  };
  Frames frames{frame(spec.dim), frame(spec.inputs), frame(spec.channels)};
  return Networks{std::move(frames), {left.begin(), left.end()}};
}

void carry_networks(Spec& spec, const std::string& method, const Networks& networks) {
  std::vector<double> all;
  for (const Frame* frame : {&networks.frames.state, &networks.frames.inputs, &networks.frames.channels})
    append_rows(all, stacked(frame->centre, frame->scale));
  all.insert(all.end(), networks.parameters.begin(), networks.parameters.end());
  put(spec.settings, "offline.method", {method, ""});
  put(spec.settings, "offline.networks", {Numbers{{all.size(), 1, all}, 1}, ""});
}

}  // namespace svmc::variational
