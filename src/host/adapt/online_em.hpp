// Online EM (Cappé and Moulines 2009) for linear dynamics and for whatever a GP leaves out, at constant cost.
//
// A particle drawn by weight, with its ancestors (math/history.hpp), is a path from the smoothing distribution.
// That is a Monte Carlo E step. Once in kEmBlock rows, with φ the features and Δ = x_t − x_{t−1} along those paths:
//
//   1. a CUSUM test asks whether the system has changed, and if so the statistics are discounted;
//   2. the statistics accumulate, J += φφᵀ/q and h += φΔ/q, and the residuals update the noise q;
//   3. now and then, the kernel and the inducing points are tuned by marginal likelihood;
//   4. the engine carries every particle's posterior into the result (math/rebase.hpp).
//
// Between updates each particle's GP learns alone, as in the paper. Linear dynamics are the trend with no kernel, as a
// correction to their start.
//
// Where the rows say nothing a path is the model's own invention, and learning from it would be a random walk of the
// parameters that only seems to gain precision. So a transition counts as far as its row informed the state.
#pragma once

#include "host/adapt/regression.hpp"
#include "host/compile/inner_model.hpp"
#include "host/compile/program.hpp"
#include "host/compile/recent_rows.hpp"
#include "host/engine/engine.hpp"
#include "host/files/archive.hpp"

namespace svmc::adapt {

/// What an update needs of kEmBlock rows.
struct EmBlock {
  Mat paths;  ///< a column for each of a few particles, evenly spaced by weight after the last row
  RecentRows rows;
  std::vector<double> informations;  ///< see math::Report::information
};

/// What an engine is to be given.
struct Revision {
  struct Values {
    int first;
    std::vector<double> values;
  };
  std::vector<Values> parts;
  std::vector<double> rebase;  ///< a math::Rebase, or nothing. Its old mean is 0

  void apply_to(Engine& engine) const;
};

class OnlineEm {
 public:
  OnlineEm(const Spec& spec, const Program& program);

  /// The paths that a block needs.
  std::size_t paths() const;

  /// The revision is empty if the block can wait for the next.
  Revision learn(const EmBlock& block);

  /// Ends a pass over the warm-up rows: what it taught becomes a weak prior for the next.
  void end_warm_up_pass();

  /// The kernel and the noise.
  Revision values() const;

  /// Those, and the posterior for every particle.
  Revision start() const;

  /// Fills in what has been learned, in the user's units.
  void describe(Spec& spec) const;

  /// The file keeps the number of rows since the last block among these scalars, and `restore` returns it.
  void save(Archive& archive, std::size_t rows) const;
  std::size_t restore(const Archive& archive);

 private:
  /// What changes from update to update.
  struct State {
    Regression regression;
    Memory memory;
    Statistics total;        ///< past and recent together
    double blocks = 0;       ///< of kEmBlock rows that have been accumulated
    double cusum = 0;        ///< the CUSUM statistic for a change, in nats
    double level_drift = 1;  ///< the recent mean of Drift::nis
    double turns = 0;        ///< at tuning
  };

  Transitions transitions_of(const EmBlock& block) const;
  bool is_linear() const { return linear_start_.size() > 0; }
  Revision gp_values() const;
  Revision linear_values() const;
  bool can_wait(const Transitions& latest) const;
  Revision update();
  static void shift_level(const Transitions& transitions, const Features& features, State& next);
  void accumulate(Transitions transitions, State& next) const;
  void take(State next);
  void tune(State& next) const;
  static Vec axis_units(const Levels& levels);
  std::vector<double> rebase(const State& next, const Mat& projection) const;

  template <class Self, class Visit>
  static void each_part(Self& state, GpSpec& gp, Transitions& waiting, Visit visit);

  math::Layout layout_;
  Frame arguments_;
  Axes axes_;
  Mat linear_start_;  ///< [A, B, offset] in inner units; empty for a GP
  bool counts_;
  bool learns_noise_;
  bool learns_shape_;
  State state_;
  Mat mean_;  ///< of the weights, a column for each axis
  Transitions waiting_;
};

}  // namespace svmc::adapt
