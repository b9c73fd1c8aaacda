// Online EM (Cappé and Moulines 2009) for linear dynamics and for whatever a GP leaves out, at constant cost.
//
// Each particle carries its last few states, so a particle drawn by weight is a path from the smoothing distribution.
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

class OnlineEm {
 public:
  OnlineEm(const Spec& spec, const Program& program);

  std::int64_t rows_until_due() const { return kEmBlock - std::ssize(informations_); }

  /// Notes a row that an engine has filtered; see math::Report::information.
  void see(double information) { informations_.push_back(information); }

  /// Makes an update if one is due.
  void follow(const RecentRows& recent, Engine& engine);

  /// Ends a pass over the warm-up rows: what it taught becomes a weak prior for the next.
  void end_warm_up_pass();

  /// Gives an engine the kernel and the noise.
  void write_values(Engine& engine) const;

  /// Gives every particle the posterior, and the engine its values.
  void start(Engine& engine) const;

  /// Fills in what has been learned, in the user's units.
  void describe(Spec& spec) const;

  void save(Archive& archive) const;
  void restore(const Archive& archive);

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

  Transitions transitions_of(const Mat& records, const RecentRows& recent) const;
  bool is_linear() const { return linear_start_.size() > 0; }
  void write_gp(std::vector<double>& values) const;
  void write_linear(std::vector<double>& values) const;
  bool can_wait(const Transitions& latest) const;
  void update(const Vec& old_mean, Engine& engine);
  static void shift_level(const Transitions& transitions, const Features& features, State& next);
  void accumulate(Transitions transitions, State& next) const;
  void take(State next);
  void tune(State& next) const;
  static Vec axis_units(const Levels& levels);
  std::vector<double> rebase(const State& next, const Mat& projection, const Vec& old_mean) const;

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
  std::vector<double> informations_;  ///< of the rows since the last block
};

}  // namespace svmc::adapt
