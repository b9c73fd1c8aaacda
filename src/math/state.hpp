// A running filter's memory, as a view that a kernel can take by value. The engine owns it.
//
// All that changes from step to step lies in that memory, the step number and the decision to resample included. So
// a step is the same sequence of calls each time, and a device can replay it without the host.
#pragma once

#include "math/layout.hpp"
#include "math/random.hpp"

namespace svmc::math {

/// The powers of Adam's two decay rates.
struct AdamClock {
  double first = 1;
  double second = 1;
};

struct Status {
  std::uint64_t seed = 0;    ///< in a bank, whose members' launches have one Run
  std::uint64_t step = 0;    ///< the address of the next draws: the rows so far, and a mechanism's steps between them
  std::uint64_t origin = 0;  ///< the step at which this trial began
  int rows = 0;              ///< those submitted
  int cursor = 0;            ///< the next of them
  int blame = 0;             ///< see Report; of the last row, even if no particle fitted it
  int current = 0;           ///< which of the two clouds is the posterior
  bool resample = false;     ///< whether the next move starts by resampling
  bool halted = false;       ///< no particle fitted the row at the cursor; nothing runs until the host has seen that
  bool reusable = false;     ///< the next row may keep what this one derived from the likelihood's curvature
  bool reuses = false;       ///< this row does
  double peak = 0;           ///< the largest log weight
  double log_mean = 0;       ///< the log of the mean weight
  double log_offset = 0;     ///< the part of this row's log likelihood that all particles share
  double offset = 0;         ///< systematic resampling's uniform number
  double nis = 0;            ///< see Report
  double information = 0;    ///< see Report
  AdamClock proposal_clock = {};
  AdamClock model_clock = {};
};

/// The weighted moments of a slice of the cloud, with weights relative to the slice's own peak. The second moments are
/// the covariance's packed lower triangle, or the variances alone.
struct Summary {
  static constexpr int peak = 0;
  static constexpr int sum = 1;
  static constexpr int sum_of_squares = 2;
  static constexpr int mean = 3;
  SVMC_INLINE static int second(const Layout& model) { return mean + model.dim; }
  SVMC_INLINE static int seconds(const Layout& model) { return model.covariance ? triangle(model.dim) : model.dim; }
  SVMC_INLINE static int size(const Layout& model) { return second(model) + seconds(model); }
  SVMC_INLINE static int variance(const Layout& model, int i) {
    return second(model) + (model.covariance ? triangle(i) + i : i);
  }
  /// The coordinates whose product a second moment is.
  SVMC_INLINE static Cell coordinates(const Layout& model, int entry) {
    return model.covariance ? triangle_cell(entry) : Cell{entry, entry};
  }
};

/// Several of them.
template <class S>
struct Summaries {
  S* data;
  int count;
  int slice_step;
  int entry_step;

  SVMC_INLINE S& operator()(int slice, int entry) const {
    return data[static_cast<std::size_t>(slice) * slice_step + static_cast<std::size_t>(entry) * entry_step];
  }
};

/// What a step reports, in doubles: its summary, with the first three entries reused, and then the predictions.
struct Report {
  static constexpr int log_evidence = 0;
  static constexpr int ess = 1;
  /// The normalised innovation squared, a channel, by the Laplace approximation: 1 on average when the
  /// predictions are calibrated, and negative if it was not measured.
  static constexpr int nis = 2;
  /// A mechanism has two for each channel, so that an angle has its cosine and its sine, and then their weight.
  SVMC_INLINE static int predictions(const Layout& model) {
    return !model.predictions ? 0 : model.mechanism.used ? 2 * model.channels + 1 : model.channels;
  }
  /// The share of the predicted state's variance that the row removed, by the same approximation and as a ratio of
  /// determinants. Where that is not measured, it is 1 for a row with any value.
  SVMC_INLINE static int information(const Layout& model) { return Summary::size(model) + predictions(model); }
  /// The greatest blame (routine.hpp) of a mechanism's particles.
  SVMC_INLINE static int blame(const Layout& model) { return information(model) + 1; }
  // See survey.hpp. Its columns are the state's coordinates, and then any channels that are drawn.
  SVMC_INLINE static int columns(const Layout& model) { return model.dim + model.survey.channels; }
  SVMC_INLINE static int quantiles(const Layout& model) { return blame(model) + 1; }
  SVMC_INLINE static int heaviest(const Layout& model) {
    return quantiles(model) + model.survey.quantiles * columns(model);
  }
  SVMC_INLINE static int drawn(const Layout& model) {
    return heaviest(model) + (model.survey.heaviest ? model.dim : 0);
  }
  SVMC_INLINE static int size(const Layout& model) { return drawn(model) + 2 * model.survey.channels; }

  SVMC_INLINE static int mean(const Layout& model, int column) {
    return column < model.dim ? Summary::mean + column : drawn(model) + 2 * (column - model.dim);
  }
  SVMC_INLINE static int variance(const Layout& model, int column) {
    return column < model.dim ? Summary::variance(model, column) : mean(model, column) + 1;
  }
};

/// A row that removes this share of the state's variance has a say in where the state is; see Report::information.
constexpr double kFullInformation = 0.05;

/// A log weight so far below the peak cannot change a float32 sum.
constexpr float kNegligibleLogWeight = -25;

/// The particles that the Laplace approximation's moments are taken from. They only steer a proposal, so a few for each
/// dimension do.
SVMC_INLINE int probe_count(const Layout& model) { return smaller(larger(12 * model.dim, 32), 256); }

template <class... T>
SVMC_INLINE void shift(std::size_t bytes, T*&... arrays) {
  ((arrays = reinterpret_cast<T*>(reinterpret_cast<char*>(arrays) + bytes)), ...);
}

template <class S>
struct State {
  Run run;
  Status* status;
  S* values;
  const double* tables;  ///< see table.hpp. A bank's members share them
  S* rates;              ///< Adam's step for each parameter; 0 holds it fixed
  S* floors;             ///< the least that each parameter may become
  S* first_moments;
  S* second_moments;

  S* records[2];  ///< [tile][field][lane]; a step reads one cloud and writes the other
  S* log_weights[2];
  std::uint64_t* cumulative;  ///< the running sum of the integer weights
  std::uint64_t* copies;      ///< residual resampling: the running sum of the certain offspring
  std::uint64_t* remainders;  ///< residual resampling: the running sum of what they leave
  S* past_states;             ///< see history.hpp
  std::uint32_t* past_ancestors;

  S* rows;
  double* row_constants;  ///< the part of each row's log likelihood that no parameter changes
  double* reports;

  S* summaries;  ///< one for each slice
  S* blames;     ///< likewise, for a mechanism
  S* sums;       ///< gradients or predictions, `sums_size` for each slice
  int sums_size;
  S* exchange;  ///< what the host asks of the cloud between steps

  double* survey;       ///< see survey.hpp
  std::uint64_t* bins;  ///< a device's, for its quantiles
  S* draws;             ///< see paths.hpp. A forecast is no bank, so these two are never shifted
  S* marks;

  // The scratch of the small programs that run before and after the pass over the cloud.
  std::uint32_t* picks;
  S* team_work;
  int team_fields;  ///< its numbers for each sample
  S* fit;

  /// That of the member of a bank whose arrays lie so much further on.
  SVMC_INLINE State shifted(std::size_t bytes) const {
    State other = *this;
    shift(bytes, other.status, other.values, other.rates, other.floors, other.first_moments, other.second_moments,
          other.records[0], other.records[1], other.log_weights[0], other.log_weights[1], other.cumulative,
          other.copies, other.remainders, other.past_states, other.past_ancestors, other.rows, other.row_constants,
          other.reports, other.summaries, other.blames, other.sums, other.exchange, other.survey, other.bins,
          other.picks, other.team_work, other.fit);
    return other;
  }

  SVMC_INLINE Tick tick() const { return {run.seed, status->step}; }
  SVMC_INLINE S* posterior() const { return status->current ? records[1] : records[0]; }
  SVMC_INLINE S* offspring() const { return status->current ? records[0] : records[1]; }
  SVMC_INLINE S* posterior_log_weights() const { return status->current ? log_weights[1] : log_weights[0]; }
  SVMC_INLINE S* offspring_log_weights() const { return status->current ? log_weights[0] : log_weights[1]; }
  SVMC_INLINE double* report(const Layout& model) const {
    return reports + static_cast<std::size_t>(status->cursor) * Report::size(model);
  }
};

/// Where field 0 of a particle lies in tiles of `width` lanes and `fields` fields; field f lies f × width further on.
SVMC_INLINE std::size_t lane_offset(std::size_t particle, int fields, int width) {
  return particle / width * width * fields + particle % width;
}

/// The particles of a generation (history.hpp), with the spare lanes of the widest tile.
SVMC_INLINE std::size_t generation_size(std::uint32_t particles) { return (std::size_t{particles} + 31) / 32 * 32; }

/// Of a path in State::draws: the means, and then the draws.
SVMC_INLINE int drawn_fields(const Layout& model) { return 2 * model.survey.channels; }

/// The mean of an angle, from those of its cosine and its sine.
SVMC_INLINE double mean_angle(double cosine, double sine, double period) {
  return period / kTwoPi * atan2(sine, cosine);
}

/// A particle's share of the posterior.
template <class L>
SVMC_INLINE Real<L> normalised_weight(const State<Scalar<L>>& state, Real<L> log_weight) {
  using S = Scalar<L>;
  return exp(log_weight - Real<L>(static_cast<S>(state.status->log_mean))) *
         (S(1) / static_cast<S>(state.run.particles));
}

}  // namespace svmc::math
