#include "host/api/fit_audit.hpp"

#include "host/plant/room.hpp"
#include "host/plant/yardstick.hpp"
#include "host/select/pilots.hpp"
#include "host/select/plant_keys.hpp"

namespace svmc::offline {
namespace {

using variational::Problem;

/// Of the last trial. As many before them may place the state.
constexpr Index kMostSimulatedRows = 2048;

/// Of the model's simulation of a trial's last rows. They are NaN if its filter cannot follow the rows before them.
Mat simulation_errors(const Spec& spec, std::span<const RowView> trial, Index simulated) {
  Options options{.threads = 1, .learn = false};
  if (!is_linear(spec.method))
    std::tie(options.backend, options.particles) = std::pair(Backend::cpu, kJudgingParticles);
  Mat errors = Mat::Constant(spec.channels, simulated, NAN);
  const std::span<const RowView> before = trial.first(trial.size() - simulated);
  try {
    Filter filter(ModelAccess::make(write_spec(spec)), options);
    for (const RowView& row : before.last(std::min(std::ssize(before), kMostSimulatedRows)))
      filter.step(row.observation, row.inputs);
    errors.setConstant(HUGE_VAL);  // should the simulation overflow
    const auto simulate = [&](const Matrix& inputs) {
      return filter.forecast({simulated, kJudgedPaths, inputs}).observations;
    };
    return judged_forecast(trial.last(simulated), simulate).errors;
  } catch (const InputError&) {
    return errors;
  }
}

/// The model with gaps for all that was fitted. VJF has no room for an identified model, so it gives way to SVMC.
Spec unfitted(Spec spec) {
  for (Param* param : spec.params()) {
    if (param->learn) param->value = Mat();
  }
  Entries keys = write_spec(spec);
  for (const char* key : {"offline.networks", "offline.method"}) keys.erase(key);
  if (spec.method == Method::vjf) {
    forget_proposal(keys);
    put(keys, "filter.method", {"svmc", ""});
  }
  return read_spec_like(keys, spec);
}

std::optional<Identification> identified_within(const Spec& given, std::span<const RowView> rows, int threads) {
  const std::optional<plant::Freedom> freedom = plant::freedom_within(given);
  if (!freedom) return std::nullopt;
  std::optional<Identification> identified =
      identify_plant(given, plant::request_within(given, *freedom, rows, threads), rows, threads);
  return identified && identified->found.forgotten[0] == 0 ? identified : std::nullopt;
}

/// VSMC and SVO need independent noises, and their proposals cannot be learned under the little that an
/// identified model has. So those that are learned start from the share of the variance that one step leaves.
Spec with_noises_to_fit(const Identification& identified) {
  const Spec& given = identified.given;
  Spec spec = read_spec_like(identified.model.keys, given);
  const double share = plant::geometric_mean(identified.found.models[0].prior.noises);
  const auto start = [](Param& noise, const Param& asked, const Vec& value) {
    if (asked.learn) std::tie(noise.value, noise.learn) = std::pair(value, true);
  };
  const Vec& channels = identified.request.readout.channels.scale;
  start(spec.dynamics.noise, given.dynamics.noise, share * spec.variance.diagonal());
  start(spec.emission.noise, given.emission.noise, share * channels.cwiseAbs2());
  start(spec.emission.scale, given.emission.scale, std::sqrt(share) * channels);
  return as_saved(spec);
}

}  // namespace

std::optional<std::string> hold_to_least_squares(Problem& problem, const Fitter& refit, const Options& options) {
  const Spec& spec = problem.spec;
  const std::span<const RowView> rows = problem.rows;
  const std::span<const RowView> trial = rows.last(problem.trials.back().length);
  const Index simulated = std::min(std::ssize(trial) - plant::rows_to_place(spec), kMostSimulatedRows);
  if (spec.inputs == 0 || spec.channels > plant::kMostOutputs || spec.emission.has_counts() ||
      !spec.dynamics.learns() || simulated < plant::kLeastJudgedRows)
    return std::nullopt;
  const auto errors_of = [&](const Spec& one) { return simulation_errors(one, trial, simulated); };
  const Mat errors = errors_of(spec);
  const auto verdict = [&](double factor) {
    return concat("fitted one step at a time, the model simulated the last ", simulated, " rows with ",
                  times_the_errors(factor));
  };

  const Spec given = unfitted(spec);
  if (const auto identified = refit ? identified_within(given, rows, options.threads) : std::nullopt) {
    Problem rival = problem;
    rival.spec = read_spec_like(identified->model.keys, given);
    if (error_ratio(errors, errors_of(rival.spec)) > plant::kFarWorse) {
      if (spec.method <= Method::bootstrap) {
        if (options.note) options.note("the fit simulates badly, so it is tried again around identified dynamics.");
        rival.spec = with_noises_to_fit(*identified);
        refit(rival);
      } else {
        rival.frames = start_of(given, identified->model, rows, {}).frames;
      }
      if (const double factor = error_ratio(errors, errors_of(rival.spec)); factor > 1) {
        const bool drops_vjf = spec.method == Method::vjf;
        problem = std::move(rival);
        return concat(verdict(factor), " linear dynamics that were identified by simulation, so it has those instead.",
                      drops_vjf ? " Its filter is now svmc." : "");
      }
    }
  }
  const Index count = std::ssize(rows);
  const double factor = error_ratio(errors, plant::least_squares_errors(spec, rows, count, {count - simulated, count}));
  if (!(factor > plant::kFarWorse)) return std::nullopt;
  const bool has_room = plant::freedom_within(given) && !plant::is_confined(given);
  return concat(
      verdict(factor), " least squares on ", count_of(plant::order_of(spec), "lag"), ". ",
      has_room ? "To identify a plant by simulation, filter it with no keys." : plant::way_to_make_room(given));
}

}  // namespace svmc::offline
