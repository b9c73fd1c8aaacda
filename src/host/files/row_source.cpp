#include "host/files/row_source.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "support/text.hpp"
#include "support/time_stamps.hpp"

namespace svmc {
namespace {

void parse_rows(const std::string& text, long long& first, long long& last) {
  const std::size_t colon = text.find(':');
  const auto bound = [&](const std::string& part, long long& value) {
    const double number = parse_number(part).value_or(0);
    if (part.empty()) return true;
    if (!(number >= 1 && number < 1e18) || number != std::floor(number)) return false;
    value = static_cast<long long>(number);
    return true;
  };
  if (colon == std::string::npos || !bound(text.substr(0, colon), first) || !bound(text.substr(colon + 1), last) ||
      last < first) {
    refuse("--rows wants FIRST:LAST, counted from 1 and in order, not ", quote(text), ".");
  }
}

ReadOptions with_listeners(ReadOptions options) {
  for (auto* listener : {&options.warn, &options.note}) {
    if (!*listener) *listener = [](const std::string& /*text*/) {};
  }
  return options;
}

void clear(Matrix& matrix, std::size_t columns) {
  matrix.rows = 0;
  matrix.columns = columns;
  matrix.values.clear();
}

void append_cells(const Table& table, const std::vector<std::size_t>& columns, Matrix& matrix) {
  for (const std::size_t column : columns) matrix.values.push_back(table.number(column));
  ++matrix.rows;
}

}  // namespace

RowSource::RowSource(const std::string& path, const ReadOptions& options)
    : options_(with_listeners(options)), table_(open_table(path, options_)) {
  if (!options.rows.empty()) parse_rows(options.rows, first_, last_);
  if (!table_->names().empty()) columns_ = choose_columns(options_, table_->names(), name());
  clocks_.resize(columns_.clocks.size());
  counters_.resize(options.observe.empty() && !options.named ? channels() : 0);
}

Names RowSource::other_names() const {
  Names names = table_->names();
  for (const std::size_t column : columns_.observed) names[column].clear();
  std::erase(names, "");
  return names;
}

std::string RowSource::targets() const {
  Names places;
  for (const std::size_t column : columns_.targets)
    places.push_back(concat(std::ranges::find(columns_.observed, column) - columns_.observed.begin() + 1));
  return join(places, ",");
}

std::string RowSource::column_name(std::size_t column) const {
  return concat("column ", table_->names()[column].empty() ? concat(column + 1) : quote(table_->names()[column]));
}

void RowSource::warn_of_clock(std::size_t channel, const char* how) const {
  if (sounds_like_time(table_->names()[columns_.observed[channel]])) return;  // which has its own warning
  options_.warn(
      concat(name(), ": ", column_name(columns_.observed[channel]), " rises ", how,
             ", like a time or an index, but is observed as a channel. If it is not one, choose with --observe."));
}

void RowSource::check_whole() {
  if (row_ == 0) options_.warn(name() + (table_->names().empty() ? " is empty." : " has no rows."));
  for (std::size_t k = 0; k < counters_.size(); ++k) {
    if (counters_[k].kept_pace()) warn_of_clock(k, "steadily");
  }
  const bool as_it_lies = options_.rows.empty() && !options_.transpose && !options_.bin && !options_.named;
  if (as_it_lies && looks_transposed(row_, static_cast<long long>(channels()))) {
    options_.warn(concat(name(), " has ", row_, " rows of ", channels(),
                         " channels. If it has a column for each step, use --transpose."));
  }
}

void RowSource::check_steps(const Batch& batch) {
  const bool restarts = batch.starts_trial && batch.lines.size() == 1;
  for (std::size_t k = 0; k < clocks_.size(); ++k) {
    if (restarts) clocks_[k].restart();
    if (clocks_[k].sees_uneven_step(read_time(table_->text(columns_.clocks[k])).value_or(NAN))) {
      options_.warn(concat(table_->where(), ": ", column_name(columns_.clocks[k]),
                           clocks_[k].falls()
                               ? " runs backwards, but rows are taken in the file's order. Put the oldest first."
                               : " steps unevenly, but rows are taken as evenly spaced. Name it with --time, "
                                 "or mark trials with --trial."));
    }
  }
  const std::span<const double> row = batch.recording.observations.row(batch.lines.size() - 1);
  for (std::size_t k = 0; k < counters_.size(); ++k) {
    if (restarts) counters_[k].restart();
    if (counters_[k].sees_counting(row[k]))
      warn_of_clock(k, counters_[k].steps_are_equal() ? "in equal steps" : "steadily");
  }
}

bool RowSource::advance() {
  while (!row_waiting_ && row_ < last_) {
    if (!table_->next()) {
      if (first_ > 1 && row_ < first_)
        refuse(name(), " has ", count_of(row_, "row"), ", so --rows cannot start at ", first_, ".");
      if (!std::exchange(ended_, true)) check_whole();
      return false;
    }
    row_waiting_ = ++row_ >= first_;
  }
  return row_waiting_;
}

void RowSource::append(Batch& batch) const {
  append_cells(*table_, columns_.observed, batch.recording.observations);
  append_cells(*table_, columns_.inputs, batch.recording.inputs);
  if (columns_.time) {
    const double time = read_time(table_->text(*columns_.time)).value_or(NAN);
    if (!std::isfinite(time))
      refuse(table_->where(), ": ", quote(table_->text(*columns_.time)), " in ", column_name(*columns_.time),
             kNotATime);
    if (row_ == first_ && table_->text(*columns_.time).find_first_of("-:", 2) != std::string::npos &&
        !parse_number(table_->text(*columns_.time)))
      options_.note(concat(name(), ": ", kDatesAreSeconds));
    batch.recording.times.push_back(time);
  }
  batch.lines.push_back(table_->line());
}

/// A label may come back for another trial, as a condition's does. But it goes on with the same one if that was a lone
/// row, or if the trials' clocks overlap and its own carries on.
void RowSource::check_not_interleaved() {
  const double time = columns_.time ? read_time(table_->text(*columns_.time)).value_or(NAN) : NAN;
  const bool lone = std::exchange(trial_rows_, 0) == 1 && row_ > first_ + 1;
  if (trial_ && (lone || columns_.time)) ended_trials_[*trial_] = {lone, last_time_};
  clocks_overlap_ = clocks_overlap_ || time <= last_time_;
  const auto before = ended_trials_.find(trial_label());
  if (before != ended_trials_.end() && (before->second.lone || (clocks_overlap_ && time > before->second.time))) {
    refuse(table_->where(), ": the rows of trial ", quote(trial_label()),
           " are interleaved with those of others. Sort the rows by trial.");
  }
}

bool RowSource::read(Batch& batch, std::size_t most) {
  if (failure_) std::rethrow_exception(failure_);
  clear(batch.recording.observations, columns_.observed.size());
  clear(batch.recording.inputs, columns_.inputs.size());
  batch.recording.times.clear();
  batch.lines.clear();
  batch.starts_trial = false;
  try {
    while (batch.lines.size() < most && (batch.lines.empty() || table_->ready()) && advance()) {
      if (has_trials() && trial_ != trial_label()) {
        if (trial_label().empty()) refuse(table_->where(), ": the trial column is empty.");
        if (!batch.lines.empty()) break;
        check_not_interleaved();
        batch.starts_trial = true;
      }
      append(batch);
      ++trial_rows_;
      if (columns_.time) last_time_ = batch.recording.times.back();
      if (has_trials()) trial_ = trial_label();  // only once a row of that trial has been taken
      check_steps(batch);
      row_waiting_ = false;
    }
  } catch (const InputError&) {
    if (batch.lines.empty()) throw;
    failure_ = std::current_exception();
    for (Matrix* matrix : {&batch.recording.observations, &batch.recording.inputs}) {
      matrix->rows = batch.lines.size();
      matrix->values.resize(matrix->rows * matrix->columns);
    }
  }
  return !batch.lines.empty();
}

Names RowSource::names_of(const std::vector<std::size_t>& columns) const {
  Names names;
  for (const std::size_t column : columns) names.push_back(table_->names()[column]);
  return names;
}

std::optional<std::int64_t> RowSource::expected_rows() const {
  const double last = std::min(table_->expected_rows(), static_cast<double>(last_));
  if (last >= 0x1p63) return std::nullopt;
  return std::max(std::llround(last) - first_ + 1, 0LL);
}

double RowSource::progress() const {
  if (table_->is_stream()) return -1;
  return std::max(table_->progress() * (first_ == 1 ? 1 : 0),
                  static_cast<double>(row_ - first_ + 1) / static_cast<double>(last_ - first_ + 1));
}

}  // namespace svmc
