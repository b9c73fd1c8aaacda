#include "host/api/live.hpp"

#include <utility>

namespace svmc {
namespace {

/// The held rows that a call filters itself, beside its own.
constexpr std::int64_t kAffordableRows = 2;

}  // namespace

Filter::Impl::Live::Live(Impl& filter) : filter_(filter), helper_([this] { work(taken_, taken_.size()); }) {
  if (!filter.options.note) return;
  note_ = std::exchange(filter.options.note, [this](const std::string& text) {
    const std::scoped_lock lock(unsaid_mutex_);
    unsaid_.push_back(text);
  });
}

template <class Call>
void Filter::Impl::Live::collect(Estimates& into, Call call) {
  try {
    filter_.timed(call);
  } catch (const InputError&) {
    into.append(filter_.results.view());
    throw;
  }
  into.append(filter_.results.view());
}

std::span<const Estimate> Filter::Impl::Live::take(std::span<RowView> rows) {
  given_.clear();
  if (away_ && !helper_.is_busy()) come_back();
  if (!away_) {
    while (held_.size() > 0 && held_.size() <= kAffordableRows && !failure_ && !filter_.stalls()) work(held_, 1);
    give_ready();
  }
  for (RowView& row : rows) take(row);
  pass_on_notes();
  if (!away_ && failure_) std::rethrow_exception(std::exchange(failure_, {}));
  if (!away_ && held_.size() > 0) go_away();
  if (!away_ && given_.view().empty()) waiting_ = filter_.waiting;
  return given_.view();
}

void Filter::Impl::Live::take(RowView& row) {
  if (!away_) filter_.meet(row);
  if (must_hold()) return hold(row);
  filter_.restart = std::exchange(restart_, false) || filter_.restart;
  collect(given_, [&] { filter_.feed(std::span(&row, 1)); });
}

/// A bad row is refused now, while the caller knows which it is.
void Filter::Impl::Live::hold(RowView row) {
  if (!away_ && held_.size() == 0) look_at_filter();
  check_row(checked_, row, any_family_);
  row.restart = std::exchange(restart_, false);
  held_.push(row);
}

void Filter::Impl::Live::look_at_filter() {
  checked_ = filter_.spec;
  any_family_ = filter_.model.chose_families;
  waiting_ = filter_.waiting;
  summary_ = filter_.summary();
  notes_ = filter_.notes;
}

void Filter::Impl::Live::go_away() {
  look_at_filter();
  summary_.rows_held += held_.given();
  std::swap(held_, taken_);
  away_ = true;
  helper_.start();
}

void Filter::Impl::Live::come_back() {
  helper_.wait();
  away_ = false;
}

/// After a failure the remaining rows join the filter's own queue, as those of a warm-up do.
void Filter::Impl::Live::work(RowQueue& rows, std::int64_t count) {
  const auto admit_next = [&] {
    filter_.admit(rows.front());
    rows.pop(1);
    --count;
  };
  try {
    if (!failure_) {
      collect(ready_, [&] {
        while (count > 0) {
          admit_next();
          filter_.start_if_due();
        }
        if (filter_.estimator) filter_.drain();
      });
    }
  } catch (...) {
    failure_ = std::current_exception();
  }
  while (count > 0) admit_next();
}

void Filter::Impl::Live::catch_up() {
  if (away_) come_back();
  if (held_.size() > 0) work(held_, held_.size());
  filter_.restart = std::exchange(restart_, false) || filter_.restart;
}

std::span<const Estimate> Filter::Impl::Live::flush() {
  given_.clear();
  catch_up();
  give_ready();
  if (!failure_) collect(given_, [&] { filter_.flush(); });
  pass_on_notes();
  if (failure_) std::rethrow_exception(std::exchange(failure_, {}));
  return given_.view();
}

void Filter::Impl::Live::give_ready() {
  given_.append(ready_.view());
  ready_.clear();
}

void Filter::Impl::Live::pass_on_notes() {
  std::unique_lock lock(unsaid_mutex_);
  const Words texts = std::exchange(unsaid_, {});
  lock.unlock();
  for (const std::string& text : texts) note_(text);
}

Summary Filter::Impl::Live::summary() const {
  Summary now = away_ ? summary_ : filter_.summary();
  now.rows_held += held_.given();
  return now;
}

}  // namespace svmc
