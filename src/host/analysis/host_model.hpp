// A compiled model's functions at one point at a time, in the user's units, through the maths that the filters run.
#pragma once

#include <span>
#include <vector>

#include "host/compile/recent_rows.hpp"
#include "host/compile/row_encoder.hpp"
#include "host/model/mechanism.hpp"
#include "math/scalar_lanes.hpp"
#include "math/tile.hpp"

namespace svmc {

/// A function's value and slopes at a point.
struct Linearisation {
  Vec value;
  Mat by_state;
  Mat by_parameters;  ///< a column for each of the program's parameters, in inner units; only if asked for
};

/// `step` is counted from 0.
[[noreturn]] void refuse_unstable(std::uint64_t step);
[[noreturn]] void refuse_channel(int channel, std::uint64_t step);

class HostModel {
 public:
  /// The program is compile_for_host's. `values` are an engine's, or the program's own.
  HostModel(const Spec& spec, const Program& program, std::vector<double> values);

  /// Sets the inputs and the formulas' t for the calls that follow.
  void open_step(std::span<const double> inputs, std::int64_t time, bool restart = false);
  /// The same for inputs that have always been so.
  void open_steady_step(std::span<const double> inputs, std::int64_t time);
  /// Of one of a mechanism's steps.
  void set_time(double time, double duration);
  void set_trial(std::int64_t trial);
  /// A mechanism's rows so far. Its `next` crosses a gap like the last, or else `gap`.
  std::optional<Clock> clock;
  std::optional<Passage> gap;
  /// The rows before the next step.
  RecentRows& recent() { return recent_; }
  int inputs() const { return static_cast<int>(frames_.inputs.scale.size()); }

  /// The transition from the last `lags` states, or from one that has always been so.
  /// Aiming does the work that all particles' records share.
  void aim(const Vec& state);
  Vec next(std::span<const double> record = {});
  /// A root of the covariance about the last `next`.
  Mat noise_root() const;
  /// The share of the GP's prior variance at the aim that the last record has left unexplained.
  double ignorance() const;

  /// The mean and covariance of a trial's first state.
  std::pair<Vec, Mat> prior();
  /// One step, of which a mechanism's gap may have many, and the covariance about the last one taken or linearised.
  Vec step_from(const Vec& state);
  Mat step_noise() const;
  /// One step with the unknown functions' calls at given values: the next state, and then each call's arguments.
  Vec step_calling(const Vec& state, const Vec& calls);
  /// The slopes of the last such step at the state, and then at the calls.
  Mat slopes_calling();
  /// The weights of all the unknown functions, for `next`: by default, their prior.
  Vec weight_mean;
  Mat weight_covariance;
  /// See StepControl.
  double step_error(const Vec& state, const Vec& signs);

  /// η at a state, and the noise there: a column of variances, or a matrix if the channels are correlated.
  Vec emit(const Vec& state);
  Mat emission_noise() const;
  /// The mean of each channel at a state.
  Vec expect(const Vec& state);
  /// Adds weight × a state's terms to the sums of math::decode.
  void decode(const Vec& state, double weight, std::span<double> sums);
  /// In inner units.
  math::Channel<double> channel(int c) const { return math::Channel<double>::of(model_, values_.data(), c); }

  // For maps alone, not a GP.
  Linearisation linearise_dynamics(const Vec& state, bool parameters);
  Linearisation linearise_emission(const Vec& state, bool parameters);

  /// Moves a record on by one random step.
  void move(std::span<double> record, const math::Draws& draws);
  void diffuse(std::span<double> record, std::uint64_t step);

  /// A draw of the observation. `state` comes in inner units, and is left in the user's.
  void observe(math::Tick tick, std::span<double> state, std::span<double> draw);
  /// In inner units; empty unless the channels are correlated.
  const Mat& channel_root() const { return channel_root_; }
  const std::vector<double>& encoding() const { return encoder_.encoding(); }

  /// Whether the dynamics have a trend or a network that was learned where the data were, and may be unstable beyond.
  bool extrapolates() const { return extrapolates_; }
  const Mechanism* mechanism() const { return mechanism_.get(); }
  std::span<const int> calls() const { return calls_; }
  std::span<const double> periods() const { return periods_; }
  const math::Layout& layout() const { return model_; }
  const Frame& frame() const { return frames_.state; }
  const Frame& input_frame() const { return frames_.inputs; }
  const Frame& channel_frame() const { return frames_.channels; }
  std::vector<double>& values() { return values_; }
  const std::vector<double>& values() const { return values_; }

 private:
  math::Tile<DoubleLanes> tile() const { return {model_, values_.data(), work_.data(), tables_}; }
  void place(const Vec& states, int offset);
  void load_aim();
  Vec predict(std::span<const double> record);
  Mat root_of(const math::Noise& noise, int spread) const;
  void run_emission(std::span<double> eta);
  double emission_variance(int channel) const;
  void differentiate(const math::Map& map, const Frame& outputs, bool parameters, Linearisation& result);

  math::Layout model_;
  Frames frames_;
  bool extrapolates_;
  RowEncoder encoder_;
  RecentRows recent_;
  double trend_;
  std::shared_ptr<const Mechanism> mechanism_;
  const double* tables_;    ///< the mechanism's
  std::vector<int> calls_;  ///< see Mechanism::calls
  std::vector<double> periods_;
  std::pair<Vec, Mat> prior_;
  Mat noise_;                         ///< of the dynamics; for a mechanism, that of the last gap
  Mat channel_noise_, channel_root_;  ///< for correlated channels
  Vec aim_;
  std::vector<double> values_;
  mutable std::vector<double> work_;
};

}  // namespace svmc
