// Copies of a stream's latest rows, in the one array that a saved filter has for them.
#pragma once

#include "host/model/rows.hpp"
#include "support/text.hpp"

namespace svmc {

class RowLog {
 public:
  /// Up to `room` rows are pushed with no allocation.
  RowLog(const Spec& spec, Index room) : channels_(spec.channels), width_(1 + spec.channels + spec.inputs) {
    values_.reserve(room * width_);
  }

  std::int64_t size() const { return std::ssize(values_) / width_; }

  void push(const RowView& row) {
    values_.push_back(row.restart ? 1 : 0);
    for (const auto part : {row.observation, row.inputs}) values_.insert(values_.end(), part.begin(), part.end());
  }

  void keep_latest(std::int64_t rows) {
    values_.erase(values_.begin(), values_.end() - std::min(size(), rows) * width_);
  }
  void make_missing(Index row, Index channel) { values_[row * width_ + 1 + channel] = NAN; }

  /// Valid until the log changes.
  std::vector<RowView> views() const {
    std::vector<RowView> rows;
    for (std::span<const double> rest = values_; !rest.empty(); rest = rest.subspan(width_))
      rows.push_back({rest.subspan(1, channels_), rest.first(width_).subspan(1 + channels_), rest[0] != 0});
    return rows;
  }

  /// For each row: whether it starts a trial, its channels, and its inputs.
  const std::vector<double>& array() const { return values_; }

  void restore(const std::vector<double>& array) {
    if (std::ssize(array) % width_ != 0) refuse("its remembered rows do not match its model.");
    values_ = array;
  }

 private:
  Index channels_;
  Index width_;
  std::vector<double> values_;
};

}  // namespace svmc
