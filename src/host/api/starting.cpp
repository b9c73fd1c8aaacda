// How a Filter comes by its model and its Estimator: from its keys, the first row, and the rows of the warm-up.
#include <utility>

#include "host/analysis/moments.hpp"
#include "host/api/backends.hpp"
#include "host/api/live.hpp"
#include "host/api/preparation.hpp"
#include "host/kalman/kalman.hpp"
#include "host/model/columns.hpp"
#include "host/select/structure.hpp"
#include "host/start/precision.hpp"
#include "host/variational/settings.hpp"
#include "support/text.hpp"

namespace svmc {

Filter::Impl::Impl(const Model& from, const Options& given)
    : options(given), keys(keys_with_options(from, given)), engines(make_engine) {
  try {
    read_keys();
  } catch (const UnknownName&) {
    unmet_keys = std::exchange(keys, with_guessed_inputs(keys));
    read_keys();
  }
  require_backend(options);
  if (!from.columns().channels.empty()) notes[kChannelNamesNote] = as_lines(from.columns().channels);
  if (!from.columns().inputs.empty()) notes[kInputNamesNote] = as_lines(from.columns().inputs);
}

Filter::Impl::~Impl() = default;

void Filter::Impl::become_mechanism() {
  mechanism = std::make_shared<Mechanism>(read_mechanism(keys));
  adopt(spec_of(mechanism));
}

void Filter::Impl::read_keys() { mechanism || is_mechanism(keys) ? become_mechanism() : adopt(read_spec(keys)); }

void Filter::Impl::meet_columns(int channels) {
  const Entries named =
      with_columns(unmet_keys.value_or(keys), {channel_names(), noted_names(kInputNamesNote)}, channels);
  if (!unmet_keys && !named.contains("data.inputs") && !named.contains("data.channels")) return;
  Entries before = std::exchange(keys, named);
  try {
    read_keys();
  } catch (...) {
    keys = std::move(before);
    throw;
  }
  unmet_keys.reset();
}

/// A mechanism is in double on every back end. A model that cannot be one goes to the reference when it starts.
void Filter::Impl::choose_precision(const RowView& first) {
  if (spec.method > Method::bootstrap || spec.open || spec.emission.by_name || options.backend == Backend::reference ||
      !spec.left_out().empty())
    return;
  try {
    Spec fitted = spec;
    fit_to_data(fitted, static_cast<int>(first.observation.size()), static_cast<int>(first.inputs.size()));
    const Vec inputs = as_vector(first.inputs);
    if (formulas_need_double(fitted, fitted.mean.value, inputs)) become_mechanism();
  } catch (const InputError&) {
    // It has keys that no mechanism takes, or does not fit the row, which is said later.
  }
}

void Filter::Impl::meet_times() {
  has_times = has_times || mechanism != nullptr;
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
  if (checked.method != Method::smc2 && !options.devices.empty())
    refuse("only smc2 divides a filter among devices. For one GPU, give the device.");
  if (checked.method == Method::vjf && checked.channels == 0) variational::check_method(checked, "vjf", options);
  spec = std::move(checked);
  spec.targets = static_cast<int>(parts.targets().size());
  warmup = spec.rows_to_hold();
  size_state(spec.open ? 0 : spec.dim);
}

void Filter::Impl::size_state(std::size_t dim) {
  low.assign(dim, HUGE_VAL);
  high.assign(dim, -HUGE_VAL);
  waiting.mean.resize(dim);
  waiting.sd.resize(dim);
}

void Filter::Impl::meet_data(int channels, int inputs) {
  meet_columns(channels);
  if (mechanism) return adopt(spec_of(mechanism, channels, inputs));
  Entries named = spec.emission.by_name ? with_named_channels(keys, channel_names()) : keys;
  Spec fitted = spec.emission.by_name ? read_spec(named) : spec;
  fit_to_data(fitted, channels, inputs);
  adopt(std::move(fitted));
  keys = std::move(named);
}

void Filter::Impl::meet(const RowView& row) {
  if (spec.channels == 0) meet_data(static_cast<int>(row.observation.size()), static_cast<int>(row.inputs.size()));
}

Entries Filter::Impl::current_keys() const {
  return unmet_keys ? *unmet_keys : spec.open || mechanism ? keys : write_spec(spec);
}

Entries Filter::Impl::learned_keys() const {
  Spec learned = estimator->learned();
  if (mechanism) {
    Entries all = keys;
    for (const Parameter& parameter : learned.mechanism->parameters) {
      if (parameter.learn || (parameter.prior && spec.method == Method::smc2))
        put_parameter(all, parameter, parameter.value);
    }
    return all;
  }
  if (learned.dynamics.kind == DynamicsKind::gp && !broken && low[0] <= high[0]) estimator->describe_gp_mean(learned);
  return write_spec(learned);
}

void Filter::Impl::make_whole() {
  estimator = spec.method == Method::smc2
                  ? make_smc_squared(spec, options, bank_factory(options, options.devices), given_draws)
                  : make_estimator(model, options, engines);
}

std::unique_ptr<Supervisor> Filter::Impl::make_supervisor(std::optional<Entries> open_keys) {
  return std::make_unique<Supervisor>(std::move(open_keys), model, options, Judge{engines, judge_of(options).threads},
                                      [this](Index c) { return channel_name(c); });
}

const Supervisor* Filter::Impl::supervisor() const { return dynamic_cast<const Supervisor*>(estimator.get()); }

/// If it throws, the model is as it was.
void Filter::Impl::start_from_rows(std::span<const RowView> rows) {
  const std::vector<RowView> awake = since_waking(rows);
  Selection before = std::exchange(model, select_model(keys, spec, awake, options, judge_of(options)));
  try {
    if (is_gaussian(spec.method)) check_gaussian_method(spec, options);
    std::unique_ptr<Estimator> made = make_supervisor(before.spec.open ? std::optional(keys) : std::nullopt);
    made->warm_up(rows);
    estimator = std::move(made);
  } catch (...) {
    model = std::move(before);
    throw;
  }
  size_state(spec.dim);
  const bool mistaken = !before.spec.open && !keys.contains("emission.family") &&
                        model.given.emission.noise.left_out() && awake.size() >= kEmBlock && spec.channels > 1 &&
                        std::ranges::count(settle_families(spec, awake), math::Family::gaussian) == 0;
  if (mistaken)
    warnings.emplace_back(
        "every channel looks like counts, but the family is gaussian. Set emission.family, as to poisson.");
  for (Index k = 0; k < spec.targets; ++k) {
    if (std::ranges::all_of(rows, [k](const RowView& row) { return std::isnan(row.target(k)); })) {
      warnings.push_back(concat("the target ", quote(parts.targets()[k]), " has no value in the first ", rows.size(),
                                " rows. Until it has some, it is given as 0 with an infinite sd."));
    }
  }
  if (is_gaussian(spec.method) && !model.is_plant() && spec.targets == 0)
    std::ranges::copy(warn_of_rough_start(model.given), std::back_inserter(warnings));
}

void Filter::Impl::start() {
  const std::vector<RowView> rows = queue.views();
  if (!mechanism && (spec.open || !spec.left_out().empty())) return start_from_rows(rows);
  frames = mechanism ? Frames{Frame::identity(spec.dim), Frame::identity(spec.inputs), Frame::identity(spec.channels)}
                     : complete(spec, rows, method_name(spec), options).frames;
  make_whole();
  estimator->warm_up(rows);
  if (given_particles) estimator->set_particles(*std::exchange(given_particles, std::nullopt));
}

void Filter::Impl::set_particles(const Particles& cloud) {
  check_intact();
  if (spec.method > Method::bootstrap) refuse("the ", method_name(spec), " method has no particles to set.");
  if (!observer.expired())
    refuse("the particles of a filter that has a smoother cannot be set, since they would have no ancestors.");
  if (queue.size() > 0 || (!estimator && (spec.open || !spec.left_out().empty())))
    refuse("the filter has not started, so its state has no meaning yet. Give it rows, or flush it, first.");
  const Particles checked = resampled(cloud, spec.dim, spec.particles);
  if (estimator)
    estimator->set_particles(checked);
  else
    given_particles = checked;
  restart = false;
}

}  // namespace svmc
