#include "host/select/audition.hpp"

#include "host/particle/particle_filter.hpp"
#include "host/plant/lag_form.hpp"
#include "host/select/choose_start.hpp"
#include "host/select/plant_keys.hpp"
#include "host/select/screen.hpp"
#include "host/simd/threads.hpp"

namespace svmc {
namespace {

/// No double is a density of more nats. A filter that claims it has diverged, and its weights are round-off.
constexpr double kMostLogDensity = 710;

/// The pilots see the latest so many.
constexpr std::size_t kMostAuditionRows = 1500;

/// A factor in the errors.
constexpr double kMuchWorse = 1.25;

/// In nats: what one row may count for, so that an outlier decides nothing.
constexpr double kMostRowGain = 3;

Rehearsal try_identified(const Spec& spec, const plant::Identified& found, std::span<const RowView> rows,
                         Index training, Forecasting forecasting, const Options& options) {
  try {
    const plant::Realisation model = plant::realise_within(spec, found.models[0]);
    const Start start = start_of(spec, model, rows);
    const auto pilot =
        make_pilot_filter(start.spec, start.frames, pilot_options(options), forecasting.make_engine, kJudgingParticles);
    pilot->impose_model(model.gp_mean);
    return rehearse(*pilot, rows, training, forecasting);
  } catch (const InputError&) {
    return {};
  }
}

/// That of the worst channel's RMSE.
double error_ratio(const Rehearsal& online, const Rehearsal& identified) {
  const auto squares = [&](const Mat& errors) {
    return Vec((online.errors + identified.errors).array().isNaN().select(0, errors).rowwise().squaredNorm());
  };
  return std::sqrt(squares(online.errors).cwiseQuotient(squares(identified.errors)).maxCoeff());
}

/// The same for one step's errors, as the evidence of the rows from `first` on shows it.
double step_ratio(const Rehearsal& online, const Rehearsal& identified, Index first) {
  const Vec gains = (identified.evidence - online.evidence) / static_cast<double>(online.errors.rows());
  return std::exp(gains.tail(gains.size() - first).cwiseMin(kMostRowGain).cwiseMax(-kMostRowGain).mean());
}

}  // namespace

Rehearsal try_out(const Spec& spec, std::span<const RowView> rows, Index training, Forecasting forecasting,
                  const Options& options) {
  const HeldRows held = hold_rows(spec, rows.first(training));
  Screen screen(spec);
  screen.reset(held.found, held.observations, held.inputs);
  try {
    const Options alone = pilot_options(options);
    const Start start = choose_start(spec, rows.first(training), alone, forecasting.make_engine);
    const auto pilot = make_pilot_filter(start.spec, start.frames, alone, forecasting.make_engine, kJudgingParticles);
    Rehearsal done = rehearse(*pilot, ScreenedRows(screen, rows).views, training, forecasting);
    return (done.evidence.array() > kMostLogDensity * spec.channels).any() ? Rehearsal{} : done;
  } catch (const InputError&) {
    return {};
  }
}

std::optional<Failure> audition(const Spec& spec, bool insists, std::span<const RowView> rows, const Options& options,
                                EngineFactory make_engine) {
  const bool learns = spec.dynamics.learned_from_data() || spec.dynamics.kind == DynamicsKind::gp;
  if (spec.lags == 1 || !learns || spec.left_out().empty() || spec.emission.has_counts() || rows.empty())
    return std::nullopt;
  std::optional<plant::Freedom> freedom = plant::freedom_within(spec);
  if (!freedom && options.note) {
    options.note(
        "these keys leave no room for an identified model, so the dynamics learn to predict one step, and may forecast "
        "worse than least squares. Check with score.");
  }
  if (!freedom) return std::nullopt;
  rows = rows.last(std::min(rows.size(), kMostAuditionRows));
  const std::vector<plant::Orders> orders{{spec.lags, 0}};
  const auto must_excel = [&] { return !insists && (freedom->driven || !spec.dynamics.by_em()); };
  const auto rival = [&] {
    plant::Request request{orders, *freedom};
    if (!must_excel()) request.freedom.form = plant::Form::linear;
    return plant::identify(rows, request, options.threads);
  };
  std::optional<plant::Identified> found = rival();
  if (!found) {
    freedom->driven = false;
    found = rival();
  }
  if (!found || found->forgotten[0] > 0) return std::nullopt;  // a plant that has changed is best followed online

  const Index count = std::ssize(rows);
  std::vector<RowView> twice(rows.begin(), rows.end());
  twice.insert(twice.end(), rows.begin(), rows.end());
  twice[count].restart = true;
  // A learner with little noise is slow to find the state again, which it need do only once in a stream.
  const Index trials = std::ranges::count_if(rows.subspan(1), &RowView::restart) + 1;
  const Forecasting forecasting{freedom->driven ? count : plant::kShortHorizon, make_engine,
                                std::max(Index{2} * spec.lags, freedom->driven ? 0 : count / trials / 4)};
  Rehearsal online;
  Rehearsal identified;
  in_parallel(options.threads > 0 ? options.threads : available_threads(), 2, [&](int /*thread*/, int which) {
    if (which == 0) online = try_out(spec, twice, count, forecasting, options);
    if (which == 1) identified = try_identified(spec, *found, twice, count, forecasting, options);
  });
  if (identified.evidence.size() == 0) return std::nullopt;
  const double factor = online.evidence.size() == 0
                            ? HUGE_VAL
                            : error_ratio(online, identified) *
                                  (freedom->driven ? 1 : step_ratio(online, identified, forecasting.placing));
  if (!(factor > (must_excel() ? 1 / kMuchWorse : kMuchWorse))) return std::nullopt;
  return Failure{factor, {orders, *freedom}};
}

}  // namespace svmc
