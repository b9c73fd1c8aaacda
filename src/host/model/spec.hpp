// A model after checking: typed, in the user's units, and with its gaps marked.
//
//   Entries ──read_spec──▶ Spec ──fit_to_data──▶ Spec ──choose_start──▶ Spec with no gaps ──compile──▶ Program
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "host/formula/graph.hpp"
#include "host/model/families.hpp"
#include "support/linalg.hpp"

namespace svmc {

constexpr int kMaxDim = 256;
constexpr int kMaxMechanismDim = 1024;
constexpr int kMaxLags = 64;
constexpr int kMaxChannels = 65536;
constexpr int kMaxCorrelatedChannels = 1024;
constexpr int kMaxInducing = 1024;
constexpr int kMaxHidden = 16384;
constexpr std::int64_t kMaxWeights = 1 << 26;  // in a layer
constexpr std::int64_t kMaxParticles = 2'000'000'000;

/// The rows from one update of adapt/online_em.hpp to the next.
constexpr int kEmBlock = 32;

/// One numeric key.
struct Param {
  enum class Form { scalar, vector, variance, matrix };

  std::string key;  ///< empty if this kind of model has no such key
  std::string where;
  Form form = Form::matrix;
  int rank = 0;  ///< as it was written
  /// Empty while left out. After fit_to_data a vector is one column, and a variance is one column if it is diagonal.
  Mat value;
  bool learn = false;
  bool headed = false;  ///< as Numbers::headed

  /// Drops a row that may be a header, if so many rows are then left.
  void expect_rows(Index rows) {
    if (std::exchange(headed, false) && value.rows() == rows + 1) value = value.bottomRows(rows).eval();
  }

  bool used() const { return !key.empty(); }
  bool given() const { return value.size() > 0; }
  bool left_out() const { return used() && !given(); }
  std::string name() const { return where + key; }

  /// A variance as a square matrix.
  Mat square() const;
  Vec diagonal() const;
};

struct LayerSpec {
  Param weights;
  Param offset;
};

/// A linear map is a network with no hidden layer.
struct NetworkSpec {
  std::vector<int> hidden;
  math::Activation activation = math::Activation::relu;
  std::vector<LayerSpec> layers;
};

struct FormulaSpec {
  std::string name;  ///< of the key, with its place
  FormulaGraph graph;
  std::vector<Param> parameters;
};

enum class Method { svmc, bootstrap, kalman, ekf, ukf, dual_ekf, laplace, vjf, smc2 };
enum class DynamicsKind { gp, linear, rnn, mlp, formula, rbf };
enum class EmissionKind { linear, mlp, formula, rbf };
enum class ProposalKind { guided, mlp, linear, scaled, bootstrap };

inline bool is_gaussian(Method method) { return method >= Method::kalman && method <= Method::laplace; }
inline bool is_linear(Method method) { return method == Method::kalman || method == Method::laplace; }

struct RbfSpec {
  int count = 0;  ///< of the basis functions
  Param centres;
  Param widths;
  Param length_scale;
  bool normalised = false;
};

struct GpSpec {
  int count = 0;  ///< of inducing points to place; 0 for the default
  Param inducing;
  Param variance;
  std::vector<math::KernelKind> kernels;
  Param length_scale;  ///< a vector, or a row for each kernel
  Param weights;
  Param period;
  double alpha = 1;
  Param trend;  ///< the variance of its coefficients, over the kernel's
  Param diffusion;
  int diffusion_every = 1;
  /// The function's mean, if the model gives it: its values at the inducing points, a row each, and its trend's
  /// coefficients, a row for each output. It is a known function, unless it is learned.
  Param mean_values;
  Param mean_trend;

  /// Whether online EM tunes it as the rows come; otherwise it is the paper's.
  bool adapts() const {
    return inducing.learn || variance.learn || length_scale.learn || trend.learn || diffusion.learn;
  }
};

/// The trend's features: each argument, and a constant. None if the GP has no trend.
inline Index trend_size(const GpSpec& spec) { return spec.trend.value(0) > 0 ? spec.inducing.value.cols() + 1 : 0; }

/// Checks the kernel's shapes and signs. `reason` says why it has so many arguments.
void fit_kernel(GpSpec& gp, Index arguments, const std::string& reason, const std::string& advice = "");

struct DynamicsSpec {
  DynamicsKind kind = DynamicsKind::gp;
  NetworkSpec network;  ///< its first layer's weights are A or W, unless it is an mlp
  Param input_weights;  ///< B
  Param gain;
  Param rate;
  GpSpec gp;
  RbfSpec rbf;
  FormulaSpec formulas;
  Param noise;
  double leak = 0;
  int degrees = 0;             ///< of Student's t noise; 0 for Gaussian
  bool least_squares = false;  ///< linear dynamics learn by online EM, not by gradients

  bool by_em() const { return least_squares || gp.adapts(); }

  bool learns() const {
    return kind == DynamicsKind::gp || (!network.layers.empty() && network.layers.back().weights.learn);
  }

  /// Whether the data, and not the user, answer for the dynamics' stability.
  bool learned_from_data() const {
    return kind == DynamicsKind::gp ? gp.adapts() : kind != DynamicsKind::rnn && leak == 0 && learns();
  }
};

struct EmissionSpec {
  std::vector<math::Family> families;  ///< as they were written; after fit_to_data, one for each channel
  bool by_name = false;                ///< they belong to patterns, and wait for with_named_channels
  EmissionKind kind = EmissionKind::linear;
  NetworkSpec network;  ///< its first layer's weights are C or W, unless it is an mlp
  RbfSpec rbf;
  Param input_weights;  ///< D
  // Each has a value for every channel, of which only those of its own family matter.
  Param noise;
  Param scale;
  Param size;
  Param trials;
  double degrees = 4;
  FormulaSpec formulas;  ///< the means, then any variances
  bool varying_noise = false;

  /// A bit for each family in use.
  unsigned family_set() const;
  bool has(unsigned set) const { return (family_set() & set) != 0; }
  bool has_counts() const { return has(~math::kContinuous); }
  bool counts() const { return !has(math::kContinuous); }
  bool is_count(Index channel) const { return !math::has_noise(families[channel]); }
  bool gaussian() const { return family_set() == math::bit(math::Family::gaussian); }

  /// Whether y = C·x + D·u + offset + Gaussian noise.
  bool linear_gaussian() const { return kind == EmissionKind::linear && gaussian(); }

  /// The key that says how widely a channel's values scatter; null if its family has none.
  Param* dispersion(Index channel);
  const Param* dispersion(Index channel) const;

  /// A channel's variance, Student's squared scale, or one over a negative binomial's size; 1 if it has none, or none
  /// yet. Its log is math::Channel::log_variance.
  double variance(Index channel) const;
  Vec variances() const;
  /// Sets those whose keys are learned.
  void learn_variance(Index channel, double variance);

  /// In the user's units.
  math::Channel<double> channel(Index channel) const;
};

struct Mechanism;

struct Spec {
  std::shared_ptr<const Mechanism> mechanism;  ///< if there is one, the rest is only its outline
  int dim = 0;
  bool open = false;  ///< nothing tells the dimension, so this spec only stands in until the structure is chosen
  int lags = 1;
  bool observes_lags = false;  ///< each of a trial's first rows places a lag; otherwise the trial begins at rest
  int inputs = 0;
  int channels = 0;
  int targets = 0;  ///< like the two above, it comes from the data
  Param mean;
  Param variance;
  DynamicsSpec dynamics;
  EmissionSpec emission;
  ProposalKind proposal = ProposalKind::guided;
  NetworkSpec proposal_network;

  Method method = Method::svmc;
  std::int64_t particles = 1000;
  math::Resampling resampling = math::Resampling::systematic;
  double ess_threshold = 0.5;
  std::int64_t warmup = -1;  ///< −1 for the default

  double time_step = 0;  ///< 0 if it is not given

  int steps = 5;
  int samples = 4;
  double rate = 0.003;
  math::ModelGradient model_gradient = math::ModelGradient::cloud;
  bool anchored = false;
  double parameter_variance = 0.1;
  double parameter_drift = 1e-6;
  bool factorised = false;  ///< vjf takes its paper's bound
  double noise_penalty = 0;

  Vec known_input_sds;  ///< not a key: for a later start, what earlier rows have shown; 0 where they have not

  Entries settings;  ///< every key that is not a Param, with its default filled in

  /// The dynamics' arguments are `lags` states and then the inputs of this many rows, each latest first.
  int input_rows() const { return lags > 1 ? lags + 1 : 1; }
  int arguments() const { return dim * lags + inputs * input_rows(); }

  /// Every Param that this kind of model uses.
  std::vector<Param*> params();
  std::vector<const Param*> params() const;

  /// The keys that must be started from data.
  Words left_out() const;

  /// The rows to hold for that.
  std::int64_t rows_to_hold() const;
};

/// Checks all that can be checked with no data.
Spec read_spec(const Entries& entries);

/// The keys with a table of families by column name turned into a list, one for each of these channels.
Entries with_named_channels(Entries entries, const Words& names);

/// Checks every shape, and spreads scalars into vectors.
void fit_to_data(Spec& spec, int channels, int inputs);

/// The numbers of channels and inputs that the model's own matrices imply; 0 where they do not say.
int implied_channels(const Spec& spec);
int implied_inputs(const Spec& spec);

/// The keys' spec, fitted to data of the same shape as another's.
Spec read_spec_like(const Entries& entries, const Spec& fitted);

/// The spec out to its keys and back, as when it is saved, so that a resumed filter has the same bits.
Spec as_saved(const Spec& spec);

/// A model that reads back as this one.
Entries write_spec(const Spec& spec);

/// Leaves the proposal to the default, which works with no training.
void forget_proposal(Entries& entries);

std::string method_name(const Spec& spec);

}  // namespace svmc
