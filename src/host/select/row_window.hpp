// The latest rows of a stream, with what the filter made of them.
#pragma once

#include "host/files/archive.hpp"
#include "host/model/rows.hpp"

namespace svmc {

/// Some rows, oldest first, with a column for each.
struct Rows {
  Mat observations;  ///< as they came, but NaN where a sensor was stuck
  Mat shown;         ///< as the filter saw them
  Mat inputs;
  Mat means;
  Mat draws;  ///< one from each posterior, taken as Gaussian
  Mat restarts;
  Mat log_evidence;  ///< of what was shown

  Index size() const { return restarts.cols(); }

  template <class Self, class Visit>
  static void each_part(Self& rows, Visit visit) {
    visit("observations", rows.observations);
    visit("shown", rows.shown);
    visit("inputs", rows.inputs);
    visit("means", rows.means);
    visit("draws", rows.draws);
    visit("restarts", rows.restarts);
    visit("log evidence", rows.log_evidence);
  }

  /// Of `observations` or `shown`. The first starts a trial.
  std::vector<RowView> views(const Mat& values) const;
};

class RowWindow {
 public:
  RowWindow(const Spec& spec, Index capacity, std::uint64_t seed);

  /// Allocates nothing.
  void push(std::span<const double> observation, const RowView& shown, std::span<const double> inputs,
            const Estimate& estimate, double log_evidence);

  /// The rows that were ever pushed.
  std::int64_t count() const { return count_; }

  /// At most so many.
  Rows latest(Index most) const { return before(count_, most); }

  /// The same, as it was at that count. Rows may be pushed meanwhile, if the capacity has room for both.
  Rows before(std::int64_t count, Index most) const;

  void save(Archive& archive) const;
  void restore(const Archive& archive);

 private:
  Rows ring_;
  std::int64_t count_ = 0;
  std::uint64_t seed_;
  std::vector<double> factor_;
  Vec normal_;
};

}  // namespace svmc
