#include "host/api/skipped_steps.hpp"

#include <utility>

#include "support/text.hpp"

namespace svmc {

std::span<RowView> SkippedSteps::fill(std::span<const RowView> rows, std::exception_ptr& refusal) {
  filled_.clear();
  missing_.assign(rows.empty() ? 0 : rows[0].observation.size(), NAN);
  Clock ahead = clock_;
  try {
    for (const RowView& row : rows) {
      const Passage passage = ahead.pass(row.time, restart_ && filled_.empty());
      for (int step = 1; step < passage.steps; ++step)
        filled_.push_back({missing_, row.inputs, false, passage.time_after(step), true});
      filled_.push_back(row);
    }
  } catch (const RowError&) {
    refusal = std::current_exception();
  }
  return filled_;
}

void SkippedSteps::take(std::size_t count) {
  for (const RowView& row : filled_) {
    if (!row.skipped && count-- == 0) return;
    clock_.pass(row.time, std::exchange(restart_, false));
  }
}

void SkippedSteps::save(Archive& archive) const { clock_.save(archive); }

void SkippedSteps::restore(const Archive& archive, bool restart) {
  clock_.restore(archive);
  restart_ = restart;
}

WholeSteps::WholeSteps(SkippedSteps from, std::int64_t rows, std::span<const double> times, const Matrix& given_inputs)
    : inputs{.columns = given_inputs.columns} {
  if (std::ssize(times) < rows) refuse("there are times for ", times.size(), " of the ", rows, " steps.");
  if (inputs.columns > 0 && std::cmp_less(given_inputs.values.size() / inputs.columns, rows))
    refuse("there are inputs for ", given_inputs.rows, " of the ", rows, " steps.");
  std::vector<RowView> given;
  for (std::int64_t t = 0; t < rows; ++t) {
    if (!std::isfinite(times[t])) refuse("a time cannot be missing or infinite.");
    given.push_back({{}, given_inputs.row(t), false, times[t]});
  }
  std::exception_ptr refusal;
  for (const RowView& row : from.fill(given, refusal)) {
    std::ranges::copy(row.inputs, std::back_inserter(inputs.values));
    skipped_.push_back(row.skipped);
  }
  if (refusal) std::rethrow_exception(refusal);
  inputs.rows = skipped_.size();
}

void WholeSteps::drop_skipped(Matrix& rows) const {
  Matrix kept{.columns = rows.columns};
  for (std::size_t t = 0; t < rows.rows; ++t) {
    if (skipped_[t]) continue;
    std::ranges::copy(rows.row(t), std::back_inserter(kept.values));
    ++kept.rows;
  }
  rows = std::move(kept);
}

FilledTrials::FilledTrials(std::span<const Recording> given, double given_step) {
  SkippedSteps steps(given_step);
  for (const Recording& trial : given) {
    check_recording(trial);
    std::vector<RowView> rows;
    for (std::size_t t = 0; t < trial.observations.rows; ++t) rows.push_back(row_at(trial, t));
    steps.start_trial();
    std::exception_ptr refusal;
    const std::span<const RowView> filled = trial.times.empty() ? rows : steps.fill(rows, refusal);
    Recording& whole = trials.emplace_back(
        Recording{{filled.size(), trial.observations.columns}, {filled.size(), trial.inputs.columns}});
    for (const RowView& row : filled) {
      std::ranges::copy(row.observation, std::back_inserter(whole.observations.values));
      std::ranges::copy(row.inputs, std::back_inserter(whole.inputs.values));
      skipped.push_back(row.skipped);
    }
    if (!trial.times.empty()) steps.take(rows.size());
    step = steps.step();
    try {
      if (refusal) std::rethrow_exception(refusal);
    } catch (const RowError& error) {
      skipped.push_back(false);
      refuse_given(skipped.size(), error.what());
    }
  }
}

void FilledTrials::refuse_given(std::size_t row, std::string_view cause) const {
  refuse_row<RowError>(1 + std::count(skipped.begin(), skipped.begin() + static_cast<std::ptrdiff_t>(row) - 1, false),
                       cause);
}

}  // namespace svmc
