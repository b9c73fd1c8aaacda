// What the host tells the inner loops of VJF, VSMC and SVO. Like a math::Layout, which it extends, it is plain data.
#pragma once

#include "math/state.hpp"

namespace svmc::variational {

/// The forward proposal: the transition times an encoder's Gaussian, eq. 36 for each time step, or the transition.
enum class Proposing { network, scaled, bootstrap };

/// A network from the rows within `window` of row t to a Gaussian over x_t.
struct Reader {
  math::Map map;
  int window = 0;
};

/// A Gaussian is 2·dim numbers: the means, then the log variances. A map of depth 0 is not in use.
struct Plan {
  math::Layout model;
  int subparticles = 0;  ///< 0 for no backward simulation
  bool joint = false;    ///< whether SVO climbs the log of its trajectories' mean weight, or their mean log weight
  Proposing proposing = Proposing::network;
  int features = 0;  ///< the numbers that a Reader takes from each row

  Reader encoder;     ///< γ of SVO's eq. 17
  Reader context;     ///< χ of its eq. 19
  math::Map reverse;  ///< ζ of the same
  math::Map twin;     ///< the proposal's own transition, if it does not share the model's
  math::Map spread;   ///< what the state adds to the transition's log variances
  int scaled = 0;     ///< values: the shifts, slopes and log scales of each of `scaled_rows` time steps
  int scaled_rows = 0;

  bool factorised = false;  ///< see recognition.hpp
  int standard_row = 0;     ///< values: the channels as VJF's network reads them
  float noise_penalty = 0;  ///< VJF's γ
  int loading_units = 0;    ///< values: if not 0, the channels' scales and then the state's, for unit loadings

  // Gaussians in the work array.
  int transition = 0;
  int leading = 0;  ///< the proposal's factor that comes from a neighbouring state
  int reading = 0;  ///< the factor that comes from the rows
  int proposal = 0;
  int predictive = 0;  ///< VJF's, of x_t before the row

  /// The numbers that a particle hands to its children: its transition, and then any twin's.
  SVMC_INLINE int move_size() const { return (twin.depth > 0 ? 4 : 2) * model.dim; }
};

/// Consecutive rows of one trial, taken as a trial of their own.
template <class S>
struct Stretch {
  const S* rows;
  const S* features;
  int length;
  std::int64_t time;   ///< the rows before it, in all trials
  std::uint64_t step;  ///< addresses its first row's random numbers
};

/// One thread's memory for VSMC and SVO. A history is [row][tile][field][lane], and a cloud is one row of that.
template <class S>
struct Sweep {
  S* values[2];  ///< two rows are open at a time
  S* work;
  S* spare;
  S* sums;           ///< the gradient, lane by lane
  double* evidence;  ///< the forward filter's for each row, less the row's constant

  S* readings;  ///< a Reader's Gaussians, with a row in each lane
  S* by_readings;

  // The forward filter's histories, and its clouds of adjoints.
  S* moves;  ///< from the particles of the row before
  S* states;
  S* weights;
  std::uint32_t* ancestors;
  std::uint64_t* cumulative;
  S* by_moves;
  S* by_states;

  // The backward simulation's.
  S* paths;
  S* choices;  ///< a history of the chosen subparticle, and the log of the subweights' sum
  S* path_weights;
  S* mixture;
  S* candidates;  ///< one tile's subparticles, and then its terms of the mixture
};

/// VJF's posterior mean is held within so many sds of the state's centre.
constexpr float kFurthestState = 30;

/// One row of one sequence, for VJF.
template <class S>
struct Arrival {
  const S* row;
  std::int64_t time;
  std::uint64_t step;
  const S* belief;  ///< the Gaussian after the row before
  S share;          ///< of the gradient; 0 for none
  S* next_belief;
  S* predictions;  ///< zeros to add to, or null
};

/// The terms of VJF's eq. 7, less their constants.
struct Terms {
  double reconstruction = 0;
  double dynamics = 0;
  double entropy = 0;
  double penalty = 0;
};

template <class S>
struct Programs {
  int width;
  /// Returns the log evidence, less the rows' constants, and writes its gradient if that is not null.
  /// If no particle fits a row, neither the result nor that row's evidence is finite.
  double (*sweep)(const Plan&, const Sweep<S>&, const Stretch<S>&, double* gradient);
  /// Adds to the gradient in the state's sums.
  Terms (*recognise)(const Plan&, const math::State<S>&, const Arrival<S>&);
  /// Steps the parameters along that gradient, and clears it.
  void (*ascend)(const Plan&, const math::State<S>&);
};

extern const Programs<double> reference_programs;

}  // namespace svmc::variational
