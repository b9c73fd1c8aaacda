// What the host remembers of the last rows: their inputs, for `state.lags`, and which of them began a trial.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "host/model/spec.hpp"

namespace svmc {

class RecentRows {
 public:
  /// As many rows are kept as the lags and online EM need, in front of any that are pushed and not yet settled.
  explicit RecentRows(const Spec& spec)
      : width_(1 + spec.inputs), kept_(width_ * (1 + spec.lags + kEmBlock)), rows_(kept_) {}

  void push(std::span<const double> inputs, bool restart) {
    rows_.push_back(restart ? 1 : 0);
    rows_.insert(rows_.end(), inputs.begin(), inputs.end());
  }

  /// Accepts the first `count` rows pushed, and takes back the rest.
  void settle(std::size_t count) {
    rows_.erase(rows_.begin(), rows_.begin() + static_cast<std::ptrdiff_t>(count * width_));
    rows_.resize(kept_);
  }

  /// Of the row `back` before the last.
  bool restarts(int back) const { return row(back)[0] != 0; }

  /// Fills `out` with the inputs of that row and of those before it. Before a trial began they were its first row's.
  void inputs(int back, std::span<double> out) const {
    for (; !out.empty(); out = out.subspan(width_ - 1), back += restarts(back) ? 0 : 1)
      std::ranges::copy(row(back).subspan(1), out.begin());
  }

  std::vector<double>& array() { return rows_; }
  const std::vector<double>& array() const { return rows_; }

 private:
  std::span<const double> row(int back) const { return std::span(rows_).last(width_ * (back + 1)).first(width_); }

  std::size_t width_;
  std::size_t kept_;
  std::vector<double> rows_;
};

}  // namespace svmc
