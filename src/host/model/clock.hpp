// From the rows' times to the steps between them.
#pragma once

#include <cmath>
#include <optional>
#include <span>

#include "host/files/archive.hpp"

namespace svmc {

/// The way to a row: so many steps of one length, which end at its time.
struct Passage {
  double time = 0;
  double duration = 0;
  int steps = 0;
  bool restart = false;
  std::int64_t trial = 0;  ///< from 0

  double time_after(int step) const { return time - (steps - step) * duration; }
};

class Clock {
 public:
  /// The times that a file of covariates covers.
  struct Stretch {
    double first;
    double last;
    std::string file;
  };

  struct Rules {
    std::optional<double> start = {};  ///< of each trial; by default its first row's time
    double step = 0;                   ///< the longest; 0 for one step a gap, or if they are whole for the first gap
    bool whole = false;                ///< the dynamics know one length of step, so a gap must be some number of those
    bool repeats = false;              ///< whether rows may share a time
    std::vector<std::size_t> counts = {};  ///< the channels that count events since the last row
    std::vector<Stretch> stretches = {};
    std::int64_t trials = 0;  ///< those that parameters have values for; 0 for any number
  };

  explicit Clock(Rules rules) : rules_(std::move(rules)), infers_step_(rules_.whole && rules_.step == 0) {}

  /// Moves on to a row, or throws a RowError and stays. A row with no time comes one unit after the last, from 1.
  /// With no `observation`, every channel is taken to have a value.
  Passage pass(double time, bool restart, std::span<const double> observation = {});

  /// That of a row that comes as long after the last as that did after its own.
  double next_time() const { return last_ + gap_; }
  double step() const { return rules_.step; }
  bool has_begun() const { return !std::isnan(last_); }

  void save(Archive& archive) const;
  void restore(const Archive& archive);

 private:
  int steps_in(double gap, bool timed);

  Rules rules_;
  bool infers_step_;
  double last_ = NAN;
  double gap_ = 1;
  std::int64_t trial_ = 0;  ///< −1 before a new recording
};

}  // namespace svmc
