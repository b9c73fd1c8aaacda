// A Filter's work: it checks rows, holds the warm-up, and hands the rest to an Estimator.
#include <cmath>
#include <exception>
#include <utility>

#include "cuda/cuda_engine.hpp"
#include "host/api/backends.hpp"
#include "host/api/live.hpp"
#include "host/api/preparation.hpp"
#include "host/kalman/kalman.hpp"
#include "host/particle/particle_filter.hpp"
#include "host/plant/identify.hpp"
#include "host/select/plant_filter.hpp"
#include "host/select/structure.hpp"
#include "host/select/supervisor.hpp"
#include "host/variational/settings.hpp"
#include "host/variational/vjf.hpp"
#include "math/encoding.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

bool gives_family(const Entries& keys) { return keys.contains("emission.family"); }

}  // namespace

Filter::Impl::Impl(const Model& from, const Options& given) : options(given), keys(keys_with_options(from, given)) {
  is_mechanism(keys) ? become_mechanism() : adopt(read_spec(keys));
  require_backend(options);
}

Filter::Impl::~Impl() = default;

void Filter::Impl::become_mechanism() {
  mechanism = read_mechanism(keys);
  adopt(mechanism->outline());
}

void Filter::Impl::meet_times() {
  has_times = has_times || mechanism.has_value();
  if (has_times) return;
  if (caught_up().spec.channels > 0 && (!restart || is_mechanism(keys, true)))
    refuse("the earlier rows had no times. Give every row one, or none.");
  if (is_mechanism(keys, true))
    become_mechanism();
  else if (spec.dynamics.kind != DynamicsKind::formula)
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

template <class Run>
void Filter::Impl::filter(Run run) {
  const std::int64_t before = results.steps();
  const bool restarting = std::exchange(restart, false);
  try {
    run(restarting);
  } catch (const RowError&) {
    restart = restarting && results.steps() == before;
    throw;
  }
}

void Filter::Impl::end_call(std::chrono::steady_clock::time_point start) {
  for (const Estimate& estimate : results.view()) {
    for (int i = 0; i < spec.dim; ++i) {
      low[i] = std::min(low[i], estimate.mean[i] - estimate.sd[i]);
      high[i] = std::max(high[i], estimate.mean[i] + estimate.sd[i]);
    }
  }
  seconds += std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

std::span<const Estimate> Filter::Impl::take(std::span<RowView> rows) {
  const bool timed_rows = !rows.empty() && !std::isnan(rows[0].time);
  if (has_times && !timed_rows && !rows.empty())
    refuse("the earlier rows had times. Give these theirs too, as with --time.");
  if (timed_rows) meet_times();
  if (timed_rows && skipped_steps) return take_in_steps(rows);
  return live ? live->take(rows) : timed([&] { feed(rows); });
}

std::span<const Estimate> Filter::Impl::take_in_steps(std::span<RowView> rows) {
  std::exception_ptr refusal;
  const std::span<RowView> filled = skipped_steps->fill(rows, refusal);
  const auto held = [&] { return live ? live->summary().rows_held : queue.given(); };
  const auto estimates = [&] { return live ? live->estimates() : results.view(); };
  const std::int64_t before = held();
  try {
    live ? live->take(filled) : timed([&] { feed(filled); });
  } catch (const RowError&) {
    skipped_steps->take(std::max<std::int64_t>(std::ssize(estimates()) + held() - before, 0));
    throw;
  }
  skipped_steps->take(rows.size());
  if (refusal) std::rethrow_exception(refusal);
  return estimates();
}

Filter::Impl& Filter::Impl::caught_up() {
  if (live) live->catch_up();
  return *this;
}

void Filter::Impl::feed(std::span<RowView> rows) {
  if (rows.empty()) return;
  meet(rows[0]);
  const auto to_hold = [&] { return static_cast<std::size_t>(std::max<std::int64_t>(warmup - queue.size(), 1)); };
  while (spec.open && rows.size() > to_hold()) {  // the later rows are checked by the families that these choose
    const std::size_t count = to_hold();
    feed(rows.first(count));
    rows = rows.subspan(count);
  }
  std::exception_ptr refusal;
  std::size_t good = 0;
  try {
    amended.clear();
    for (; good < rows.size(); ++good)
      check(rows[good], results.steps() + queue.size() + static_cast<std::int64_t>(good) + 1);
  } catch (const RowError&) {
    refusal = std::current_exception();
  }
  rows = rows.first(good);
  for (; !estimator && !rows.empty(); rows = rows.subspan(1)) {
    rows[0].restart = std::exchange(restart, false);
    hold(rows[0]);
    start_if_due();
  }
  if (estimator) drain();
  if (!rows.empty()) {
    filter([&](bool restarting) {
      rows[0].restart = restarting;
      estimate(rows);
    });
  }
  if (refusal) std::rethrow_exception(refusal);
}

std::span<RowView> Filter::Impl::rows_of(const Recording& recording) {
  check_recording(recording);
  views.clear();
  for (std::size_t t = 0; t < recording.observations.rows; ++t) views.push_back(row_at(recording, t));
  return views;
}

void Filter::Impl::feed(DeviceRecording rows) {
  if (options.backend != Backend::cuda) refuse("rows on a device need the cuda back end.");
  if (rows.rows > 0 && (rows.observations == nullptr || (rows.inputs == nullptr && rows.input_count > 0)))
    refuse("a pointer to rows on the device is null.");
  const auto fits = [&] {
    return std::cmp_equal(rows.channels, spec.channels) && std::cmp_equal(rows.input_count, spec.inputs);
  };
  while (rows.rows > 0 &&
         !(estimator && estimator->takes_device_rows() && observer.expired() && queue.size() == 0 && fits())) {
    const std::size_t count =
        estimator ? rows.rows : std::clamp<std::size_t>(warmup - std::min(warmup, queue.size()), 1, rows.rows);
    const auto copied = [&](const float*& from, std::size_t columns) {
      return Matrix{count, columns,
                    copy_from_device(std::exchange(from, from + count * columns), count * columns, options.device,
                                     options.stream)};
    };
    feed(rows_of({copied(rows.observations, rows.channels), copied(rows.inputs, rows.input_count)}));
    rows.rows -= count;
  }
  if (rows.rows > 0) filter([&](bool restarting) { estimator->run_on_device(rows, restarting, results); });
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

void Filter::Impl::admit(RowView row) {
  amended.clear();
  check(row, results.steps() + queue.size() + 1);
  row.restart = std::exchange(restart, false) || row.restart;
  hold(row);
}

/// A structure is chosen only once, so a stream that idles through half of its warm-up has it counted from its waking.
void Filter::Impl::hold(const RowView& row) {
  constexpr std::int64_t kMostIdleRows = 1'000'000;
  const bool idles = spec.open && idle_rows == queue.size() && idle_rows < kMostIdleRows &&
                     std::ranges::none_of(row.observation, [](double y) { return std::abs(y) > 0; });
  queue.push(row);
  if (idles && 2 * ++idle_rows >= spec.rows_to_hold()) warmup = idle_rows + spec.rows_to_hold();
}

std::vector<RowView> Filter::Impl::rows_to_start_from() const {
  std::vector<RowView> rows = queue.views();
  if (2 * idle_rows < spec.rows_to_hold() || idle_rows == std::ssize(rows)) return rows;
  rows.erase(rows.begin(), rows.begin() + idle_rows);
  rows[0].restart = true;
  return rows;
}

/// A family that the search chose was a guess from the first rows, and is no reason to stop a stream.
void Filter::Impl::check(RowView& row, std::int64_t step) {
  for (Index c = 0; chose_families && std::ssize(row.observation) == spec.channels && c < spec.channels; ++c) {
    const double y = row.observation[c];
    const math::Family family = spec.emission.families[c];
    if (std::isinf(y) || math::is_possible(family, 1, y)) continue;
    const std::string opening = channel_name(c) + " was taken for ";
    if (std::ranges::none_of(warnings, [&](const std::string& said) { return said.starts_with(opening); })) {
      warnings.push_back(concat(opening, family_names()[static_cast<int>(family)], " counts, but is ", y, " at row ",
                                step, ". Such values count as missing. Give its emission.family to use them."));
    }
    amended.emplace_back(row.observation.begin(), row.observation.end())[c] = NAN;
    row.observation = amended.back();
  }
  check_row(spec, row);
}

/// A plant's model has no particles, so it is only for a caller who has asked for nothing that needs them.
bool Filter::Impl::may_be_plant(std::span<const RowView> rows) const {
  return spec.channels == 1 && spec.inputs > 0 && spec.inputs <= plant::kMostInputs &&
         keys.size() == keys.count("filter.warmup") && options.backend != Backend::cuda && observer.expired() &&
         settle_families(spec, rows)[0] == math::Family::gaussian;
}

void Filter::Impl::settle_structure() {
  const std::vector<RowView> rows = rows_to_start_from();
  const std::optional<plant::Identified> found =
      may_be_plant(rows) ? plant::identify(rows, std::nullopt, options.threads) : std::nullopt;
  if (found && options.note) options.note(found->account);
  if (found) orders = found->orders;
  Structure chosen =
      found ? Structure{found->keys, found->account} : choose_structure(keys, spec, rows, options, make_engine);
  const bool blank = idle_rows == queue.size();
  Spec fitted = read_spec(chosen.keys);
  fit_to_data(fitted, spec.channels, spec.inputs);
  adopt(std::move(fitted));
  if (blank) warnings.emplace_back("the rows held only zeros and missing values, so the structure is a guess.");
  chose_families = !gives_family(keys);
  keys = std::move(chosen.keys);
  choice = std::move(chosen.account);
  structure = to_toml(keys);
}

Entries Filter::Impl::current_keys() const { return spec.open || mechanism ? keys : write_spec(spec); }

std::unique_ptr<Estimator> Filter::Impl::make_estimator(const Start& from) const {
  if (spec.method == Method::vjf) return variational::make_vjf_filter(from.spec, from.frames, options);
  return is_gaussian(spec.method) ? make_gaussian_filter(from.spec, from.frames, options)
                                  : make_particle_filter(from.spec, from.frames, options, make_engine);
}

std::unique_ptr<Estimator> Filter::Impl::make_supervised(const Spec& given) {
  if (mechanism && is_gaussian(spec.method)) return make_moment_filter(*mechanism, options);
  if (mechanism) return make_bootstrap_filter(*mechanism, options, bank_factory(options));
  if (orders) return make_plant_filter(model, *orders, options);
  if (given.left_out().empty()) return make_estimator(model);
  options.covariance = true;  // the supervisor draws from it
  Workshop workshop{[this](const Spec& gaps, std::span<const RowView> rows) {
                      return complete(gaps, rows, method_name(gaps), options);
                    },
                    [this](const Start& from) { return make_estimator(from); },
                    [this](Index c) { return channel_name(c); }};
  return std::make_unique<Supervisor>(given, model, std::move(workshop), options);
}

Words Filter::Impl::channel_names() const {
  const auto& all = live && live->is_away() ? live->notes() : notes;
  const auto note = all.find(kChannelNamesNote);
  std::istringstream lines(note == all.end() ? "" : note->second);
  Words names;
  for (std::string name; std::getline(lines, name);) names.push_back(name);
  return names;
}

std::string Filter::Impl::channel_name(Index channel) const {
  const Words names = channel_names();
  return channel >= std::ssize(names) || names[channel].empty() ? numbered_channel(channel)
                                                                : concat("channel ", quote(names[channel]));
}

void Filter::Impl::estimate(std::span<const RowView> rows) {
  const std::size_t first = results.view().size();
  try {
    const std::shared_ptr<GenealogyObserver> observing = observer.lock();
    observing ? estimate_in_sight(rows, *observing) : estimator->run(rows, results);
  } catch (const InputError&) {
    results.drop_skipped(first, rows);
    throw;
  }
  results.drop_skipped(first, rows);
}

void Filter::Impl::estimate_in_sight(std::span<const RowView> rows, GenealogyObserver& observing) {
  for (const RowView& row : rows) {
    std::vector<std::uint32_t> ancestors = estimator->ancestors();
    const std::int64_t replacements = estimator->replacements();
    estimator->run(std::span(&row, 1), results);
    observing.see({results.view().back(), row.restart || estimator->replacements() > replacements, std::move(ancestors),
                   estimator->particles()});
  }
}

void Filter::Impl::start() {
  if (mechanism) {
    frames = {Frame::identity(spec.dim), Frame::identity(spec.inputs), Frame::identity(spec.channels)};
    estimator = make_supervised(spec);
    return;
  }
  const std::vector<RowView> rows = rows_to_start_from();
  if (spec.open) settle_structure();
  const bool mistaken = !gives_family(keys) && choice.empty() && spec.emission.noise.left_out() &&
                        rows.size() >= kEmBlock && spec.channels > 1 &&
                        std::ranges::count(settle_families(spec, rows), math::Family::gaussian) == 0;
  if (mistaken)
    warnings.emplace_back(
        "every channel looks like counts, but the family is gaussian. Set emission.family, as to poisson.");
  Start given = std::exchange(model, complete(spec, rows, method_name(spec), options));
  try {
    std::unique_ptr<Estimator> made = make_supervised(given.spec.left_out().empty() ? spec : as_saved(given.spec));
    made->warm_up(rows);
    estimator = std::move(made);
  } catch (...) {
    model = std::move(given);
    throw;
  }
}

void Filter::Impl::start_if_due() {
  if (!estimator && queue.size() >= warmup) start();
}

void Filter::Impl::flush() {
  if (!estimator && queue.size() > 0) start();
  drain();
}

bool Filter::Impl::stalls() const {
  return estimator ? queue.size() > 0 || estimator->stalls() : warmup > 0 && queue.size() + 1 >= warmup;
}

/// A refused row is dropped. If it was to start a trial, the next row does.
void Filter::Impl::drain() {
  if (queue.size() == 0) return;
  const std::vector<RowView> rows = queue.views();
  const std::int64_t before = results.steps();
  try {
    estimate(rows);
  } catch (const RowError&) {
    const std::int64_t done = results.steps() - before;
    queue.pop(done + 1);
    if (rows[done].restart && queue.size() > 0) queue.restart();
    restart = restart || (rows[done].restart && queue.size() == 0);
    throw;
  }
  queue.pop(queue.size());
}

void Filter::Impl::check_intact() const {
  if (broken)
    throw std::runtime_error(
        "the filter failed in the middle of a step, and cannot go on. Resume it from its last save.");
}

const Estimator& Filter::Impl::started() const {
  check_intact();
  if (!estimator || low[0] > high[0]) {
    refuse("the filter has not started: ",
           queue.size() > 0 ? "its rows are held for the warm-up. Give it more, or flush it." : "it has had no rows.");
  }
  return *estimator;
}

Posterior Filter::Impl::posterior() const {
  Posterior copy = started().posterior();
  copy.time = results.steps();
  copy.low = as_vector(low);
  copy.high = as_vector(high);
  return copy;
}

Summary Filter::Impl::summary() const {
  Words all = warnings;
  if (estimator != nullptr) std::ranges::copy(estimator->warnings(), std::back_inserter(all));
  const KernelUse kernels = estimator != nullptr ? estimator->kernels() : KernelUse{};
  return {.steps = results.steps(),
          .log_evidence = results.log_evidence(),
          .seconds = seconds,
          .method = method_name(spec),
          .backend = estimator != nullptr ? estimator->backend() : "",
          .kernel_launches = kernels.launches,
          .rows_held = queue.given(),
          .warmup = warmup,
          .warnings = all,
          .dim = spec.open ? 0 : spec.dim,
          .channels = spec.channels,
          .inputs = spec.inputs,
          .choice = choice,
          .structure = structure,
          .kernel = kernels.kind};
}

}  // namespace svmc
