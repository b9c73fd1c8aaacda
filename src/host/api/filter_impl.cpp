// A Filter's work: it checks rows, holds the warm-up, and hands the rest to an Estimator.
#include <cmath>
#include <exception>
#include <utility>

#include "host/api/live.hpp"
#include "host/api/preparation.hpp"
#include "support/text.hpp"

namespace svmc {

void Filter::Impl::filter(std::span<RowView> rows) {
  const std::int64_t before = results.steps();
  rows[0].restart = std::exchange(restart, false);
  const auto keep_restart = [&] { restart = rows[0].restart && results.steps() == before; };
  try {
    estimate(rows);
  } catch (const RowError&) {
    keep_restart();
    throw;
  }
  keep_restart();
}

void Filter::Impl::end_call(const Stopwatch& watch) {
  for (const Estimate& estimate : results.view()) {
    if (estimate.mean.size() != low.size()) size_state(estimate.mean.size());
    for (std::size_t i = 0; i < low.size(); ++i) {
      low[i] = std::min(low[i], estimate.mean[i] - estimate.sd[i]);
      high[i] = std::max(high[i], estimate.mean[i] + estimate.sd[i]);
    }
  }
  if (estimator && std::ssize(low) != spec.dim) {  // no row has had a result since the structure changed
    size_state(spec.dim);
    low = high = as_array(spec.mean.value);
  }
  seconds += watch.seconds();
}

std::span<RowView> Filter::Impl::receive(std::span<RowView> rows) {
  if (rows.empty()) return rows;
  rows = split(rows);
  if (!std::exchange(has_taken_rows, true) && !mechanism && spec.channels == 0) choose_precision(rows[0]);
  expect_times(!std::isnan(rows[0].time));
  return rows;
}

void Filter::Impl::expect_times(bool given) {
  if (has_times && !given) refuse("the earlier rows had times. Give these theirs too, as with --time.");
  if (given) meet_times();
}

std::span<const Estimate> Filter::Impl::take(std::span<RowView> rows) {
  rows = receive(rows);
  if (!rows.empty() && !std::isnan(rows[0].time) && skipped_steps) return take_in_steps(rows);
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
  std::exception_ptr refusal;
  std::size_t good = 0;
  try {
    for (; good < rows.size(); ++good) check_row(spec, rows[good], model.chose_families);
  } catch (const RowError&) {
    refusal = std::current_exception();
  }
  rows = rows.first(good);
  for (; !estimator && !rows.empty(); rows = rows.subspan(1)) {
    rows[0].restart = std::exchange(restart, false);
    queue.push(rows[0]);
    start_if_due();
  }
  if (estimator) drain();
  if (!rows.empty()) filter(rows);
  if (refusal) std::rethrow_exception(refusal);
}

std::span<RowView> Filter::Impl::rows_of(const Recording& recording) {
  check_recording(recording);
  views.clear();
  for (std::size_t t = 0; t < recording.observations.rows; ++t) views.push_back(row_at(recording, t));
  return views;
}

void Filter::Impl::admit(RowView row) {
  check_row(spec, row, model.chose_families);
  row.restart = std::exchange(restart, false) || row.restart;
  queue.push(row);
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
                   estimator->particles(), mechanism ? mechanism->periods : std::vector<double>()});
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
  copy.time = results.time();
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
          .choice = model.account,
          .structure = model.structure,
          .kernel = kernels.kind,
          .provisional = supervisor() != nullptr && supervisor()->is_provisional()};
}

}  // namespace svmc
