// How a Filter comes by its model and its Estimator: from its keys, the first row, and the rows of the warm-up.
#include <utility>

#include "host/api/backends.hpp"
#include "host/api/live.hpp"
#include "host/api/preparation.hpp"
#include "host/kalman/kalman.hpp"
#include "host/particle/particle_filter.hpp"
#include "host/plant/room.hpp"
#include "host/plant/yardstick.hpp"
#include "host/select/audition.hpp"
#include "host/select/plant_filter.hpp"
#include "host/select/probation.hpp"
#include "host/select/supervisor.hpp"
#include "host/start/precision.hpp"
#include "host/variational/settings.hpp"
#include "host/variational/vjf.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

bool gives_family(const Entries& keys) { return keys.contains("emission.family"); }

}  // namespace

Filter::Impl::Impl(const Model& from, const Options& given) : options(given), keys(keys_with_options(from, given)) {
  is_mechanism(keys) ? become_mechanism() : adopt(read_spec(keys));
  require_backend(options);
  if (!from.columns().channels.empty()) notes[kChannelNamesNote] = join(from.columns().channels, "\n") + '\n';
  if (!from.columns().inputs.empty()) notes[kInputNamesNote] = join(from.columns().inputs, "\n") + '\n';
}

Filter::Impl::~Impl() = default;

void Filter::Impl::become_mechanism() {
  mechanism = read_mechanism(keys);
  adopt(mechanism->outline());
}

/// A mechanism is in double on every back end. A model that cannot be one goes to the reference when it starts.
void Filter::Impl::choose_precision(const RowView& first) {
  const bool plain = spec.method <= Method::bootstrap && !spec.open && !spec.emission.by_name && !options.decode &&
                     options.backend != Backend::reference && observer.expired();
  if (!plain || std::ranges::any_of(spec.params(), &Param::learn) || !spec.left_out().empty()) return;
  try {
    Spec fitted = spec;
    fit_to_data(fitted, static_cast<int>(first.observation.size()), static_cast<int>(first.inputs.size()));
    const Vec inputs = as_vector(first.inputs);
    if (formulas_need_double(fitted, fitted.mean.value, inputs) &&
        (spec.method == Method::bootstrap || suits_bootstrap(fitted, inputs)))
      become_mechanism();
  } catch (const InputError&) {
    // It has keys that no mechanism takes, or does not fit the row, which is said later.
  }
}

void Filter::Impl::meet_times() {
  has_times = has_times || mechanism.has_value();
  if (has_times) return;
  if (caught_up().spec.channels > 0 && (!restart || is_mechanism(keys, true)))
    refuse("the earlier rows had no times. Give every row one, or none.");
  if (is_mechanism(keys, true))
    become_mechanism();
  else if (!skipped_steps)
    skipped_steps.emplace(spec.time_step);
  has_times = true;
}

void Filter::Impl::adopt(Spec checked) {
  if (is_gaussian(checked.method)) warnings = check_gaussian_method(checked, options);
  if (checked.method == Method::vjf && checked.channels == 0) variational::check_method(checked, "vjf", options);
  spec = std::move(checked);
  warmup = spec.rows_to_hold();
  const int dim = spec.open ? 0 : spec.dim;
  low.assign(dim, HUGE_VAL);
  high.assign(dim, -HUGE_VAL);
  waiting.mean.resize(dim);
  waiting.sd.resize(dim);
}

void Filter::Impl::meet_data(int channels, int inputs) {
  if (mechanism) return adopt(mechanism->outline(channels, inputs));
  Entries named = spec.emission.by_name ? with_named_channels(keys, channel_names()) : keys;
  Spec fitted = spec.emission.by_name ? read_spec(named) : spec;
  fit_to_data(fitted, channels, inputs);
  adopt(std::move(fitted));
  keys = std::move(named);
}

void Filter::Impl::meet(const RowView& row) {
  if (spec.channels == 0) meet_data(static_cast<int>(row.observation.size()), static_cast<int>(row.inputs.size()));
}

std::vector<RowView> Filter::Impl::rows_to_start_from() const {
  std::vector<RowView> rows = queue.views();
  if (2 * idle_rows < spec.rows_to_hold() || idle_rows == std::ssize(rows)) return rows;
  rows.erase(rows.begin(), rows.begin() + idle_rows);
  rows[0].restart = true;
  return rows;
}

void Filter::Impl::settle(Structure chosen) {
  adopt(read_spec_like(chosen.keys, spec));
  chose_families = !gives_family(keys);
  keys = std::move(chosen.keys);
  choice = std::move(chosen.account);
  structure = to_toml(keys);
}

void Filter::Impl::start_identified(std::span<const RowView> rows, const Identification& first,
                                    const std::string& why) {
  if (options.note) options.note(why + first.found.account);
  const bool had_chosen_families = chose_families;
  settle({first.model.keys, concat(choice, choice.empty() ? "" : " ", why, first.found.account)});
  chose_families = chose_families || had_chosen_families;
  model = start_of(first.given, first.model, rows, options);
  estimator = make_plant_filter(first, model, estimator_factory(), options);
  if (first.request.freedom.form != plant::Form::formulas && needs_probation(first.given) &&
      plant::is_confined(first.given))
    estimator = watched(std::move(estimator), first.given);
  estimator->warm_up(rows);
}

void Filter::Impl::start_learning(std::span<const RowView> rows) {
  const bool mistaken = !gives_family(keys) && choice.empty() && spec.emission.noise.left_out() &&
                        rows.size() >= kEmBlock && spec.channels > 1 &&
                        std::ranges::count(settle_families(spec, rows), math::Family::gaussian) == 0;
  if (mistaken)
    warnings.emplace_back(
        "every channel looks like counts, but the family is gaussian. Set emission.family, as to poisson.");
  Start before = std::exchange(model, complete(spec, rows, method_name(spec), options));
  try {
    const Spec given = before.spec.left_out().empty() ? spec : as_saved(before.spec);
    std::unique_ptr<Estimator> made = make_supervised(given);
    if (needs_probation(given)) made = watched(std::move(made), given);
    made->warm_up(rows);
    estimator = std::move(made);
  } catch (...) {
    model = std::move(before);
    throw;
  }
  if (const auto gaps = needs_probation(before.spec) ? plant::warn_of_gaps(spec, rows) : std::nullopt)
    warnings.push_back(*gaps);
  if (is_gaussian(spec.method)) std::ranges::copy(warn_of_rough_start(before.spec), std::back_inserter(warnings));
}

std::unique_ptr<Estimator> Filter::Impl::watched(std::unique_ptr<Estimator> inner, const Spec& given) {
  return on_probation(std::move(inner), given, model, estimator_factory(), make_engine, options);
}

Entries Filter::Impl::current_keys() const { return spec.open || mechanism ? keys : write_spec(spec); }

Entries Filter::Impl::learned_keys() const {
  Spec learned = estimator->learned();
  if (learned.dynamics.kind == DynamicsKind::gp && !broken && low[0] <= high[0]) estimator->describe_gp_mean(learned);
  return write_spec(learned);
}

std::unique_ptr<Estimator> Filter::Impl::make_estimator(const Start& from) const {
  if (spec.method == Method::vjf) return variational::make_vjf_filter(from.spec, from.frames, options);
  return is_gaussian(spec.method) ? make_gaussian_filter(from.spec, from.frames, options)
                                  : make_particle_filter(from.spec, from.frames, options, make_engine);
}

EstimatorFactory Filter::Impl::estimator_factory() const {
  return [this](const Start& from) { return make_estimator(from); };
}

std::unique_ptr<Estimator> Filter::Impl::make_supervised(const Spec& given) {
  if (mechanism && is_gaussian(spec.method)) return make_moment_filter(*mechanism, options);
  if (mechanism) return make_bootstrap_filter(*mechanism, options, bank_factory(options));
  if (given.left_out().empty()) return make_estimator(model);
  options.covariance = true;  // the supervisor draws from it
  Workshop workshop{[this](const Spec& gaps, std::span<const RowView> rows) {
                      return complete(gaps, rows, method_name(gaps), options);
                    },
                    estimator_factory(), [this](Index c) { return channel_name(c); }};
  return std::make_unique<Supervisor>(given, model, std::move(workshop), options);
}

void Filter::Impl::start() {
  if (mechanism) {
    frames = {Frame::identity(spec.dim), Frame::identity(spec.inputs), Frame::identity(spec.channels)};
    estimator = make_supervised(spec);
    return;
  }
  const std::vector<RowView> rows = rows_to_start_from();
  const bool needs_particles = options.backend == Backend::cuda || !observer.expired();
  if (const auto first = identify_from_keys(keys, spec, rows, needs_particles, options.threads))
    return start_identified(rows, *first);
  if (spec.open) {
    settle(choose_structure(keys, spec, rows, options, make_engine));
    if (idle_rows == queue.size())
      warnings.emplace_back("the rows held only zeros and missing values, so the structure is a guess.");
  }
  const std::optional<Failure> failure = audition(spec, insists_on_learning(keys), rows, options, make_engine);
  if (!failure) return start_learning(rows);
  start_identified(rows, failure->instead,
                   concat("dynamics that learn online forecast the warm-up rows with ",
                          times_the_errors(failure->factor), " identified ones, so svmc "));
}

}  // namespace svmc
