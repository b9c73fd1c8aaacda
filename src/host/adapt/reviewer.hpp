// Adapts whatever a GP leaves out, at constant cost.
//
// Each particle carries its last few states. Once in kRowsAReview rows the host takes a few of those paths by weight,
// which are draws from the smoothing distribution, and makes a step of online EM on them:
//
//   1. if the moves are far likelier with less of the past, the past is faded: the system has changed;
//   2. the moves join the memory, and their residuals update the noise;
//   3. now and then, the kernel and the inducing points are tuned on the memory;
//   4. the engine carries every particle's posterior into the result (math/rebase.hpp).
//
// Once a system is well known, moves that hold no surprise wait for a few more before that step.
// Between reviews each particle learns alone, as in the paper.
#pragma once

#include "host/adapt/memory.hpp"
#include "host/io/archive.hpp"
#include "host/model/inner_model.hpp"
#include "host/model/program.hpp"
#include "host/model/recent_rows.hpp"

namespace svmc::adapt {

class Reviewer {
 public:
  Reviewer(const Spec& spec, const Program& program);

  std::int64_t rows_until_due() const { return kRowsAReview - rows_; }

  /// Counts rows that an engine has filtered, and reviews them when that is due.
  void follow(std::int64_t rows, const RecentRows& recent, Engine& engine);

  /// Ends a pass over the warm-up rows: what it taught becomes a weak prior for the next.
  void end_rehearsal();

  /// Gives an engine the kernel and the noise.
  void write_values(Engine& engine) const;

  /// Gives every particle the posterior, and the engine its values.
  void start(Engine& engine) const;

  /// Fills in what has been learned, in the user's units.
  void describe(Spec& spec) const;

  void save(Archive& archive) const;
  void restore(const Archive& archive);

 private:
  /// What changes from review to review.
  struct State {
    Regression regression;
    Memory memory;
    Knowledge total;       ///< settled and recent together
    double blocks = 0;     ///< of kRowsAReview rows that have been digested
    double suspicion = 0;  ///< the recent evidence for such a change, in nats
    double creep = 1;      ///< the recent mean of Drift::surprise
    double turns = 0;      ///< at tuning
  };

  Moves moves_of(const Mat& records, const RecentRows& recent) const;
  bool can_wait(const Moves& latest) const;
  void review(const Vec& old_mean, Engine& engine);
  static void relevel(const Moves& moves, const Features& features, State& next);
  void digest(Moves moves, State& next) const;
  void take(State next);
  void tune(State& next) const;
  static Vec axis_units(const Levels& levels);
  std::vector<double> rebase(const State& next, const Mat& projection, const Vec& old_mean) const;

  template <class Self, class Visit>
  static void each_part(Self& state, GpSpec& gp, Moves& waiting, Visit visit);

  math::Layout layout_;
  Frame arguments_;
  Axes axes_;
  bool learns_noise_;
  bool learns_shape_;
  State state_;
  Mat mean_;  ///< of the weights, a column for each axis
  Moves waiting_;
  std::int64_t rows_ = 0;  ///< since the last review
};

}  // namespace svmc::adapt
