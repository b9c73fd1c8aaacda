// A model as the maths sees it: sizes, kinds, and offsets into three flat arrays.
//
//   values   what all particles share: the parameters, then constants, then what is derived from each observation
//   record   what one particle carries from step to step
//   work     one particle's scratch; a backward pass keeps the adjoint of work[i] at work[i + Work::size]
//
// A Layout holds no pointer, so one copy describes host and device memory alike. It has no padding either, so its bytes
// can name a compiled kernel.
#pragma once

#include <cstdint>

#pragma pack(push, 4)
#ifndef __CUDACC__
#pragma GCC diagnostic push
#pragma GCC diagnostic error "-Wpadded"
#endif

namespace svmc::math {

/// A bool as wide as its neighbours.
using Flag = int;

constexpr int kMaxInputs = 1024;
constexpr int kMaxLayers = 5;
constexpr int kMaxKernelTerms = 4;

/// A row's `restart` is 1 if it starts a trial. With this value its state is drawn from the prior too, but the earlier
/// ones stay as its lags.
constexpr int kPlacingRow = 2;
/// With this value the row is a mechanism's first, so its particles forget what they knew of its functions.
constexpr int kFirstRow = 3;
constexpr int kMostScored = 3;
constexpr int kTabledSteps = 128;
constexpr int kMostQuantiles = 32;

enum class MapKind { dense, residual, rnn, formula };
enum class KernelKind { squared_exponential, matern32, matern52, rational_quadratic, periodic, linear };
enum class Activation { relu, tanh };
enum class Family;  ///< see families.hpp
enum class ProposalKind { guided, network, scaled, bootstrap };
/// The particles that the model's gradient is taken from: all, L drawn afresh for each step, or a few evenly spaced.
enum class ModelGradient { cloud, samples, stratified };
enum class Resampling { systematic, stratified, multinomial, residual };

/// The stages of a particle's move. All their results lie in the work array, so an engine can stop between them and
/// give a large product to a library.
enum Stage : unsigned {
  kLoad = 1,
  kDynamicsLayers = 2,
  kPredict = 4,
  kProposalLayers = 8,
  kPropose = 16,
  kEmissionLayers = 32,
  kWeigh = 64,
  kAllStages = 127,
};

/// A half-open run of values.
struct Range {
  int begin = 0;
  int end = 0;
};

struct Layer {
  int rows = 0;
  int columns = 0;
  int weights = 0;    ///< values: rows × columns, by rows
  int bias = 0;       ///< values: the parameter
  int used_bias = 0;  ///< values: the bias plus the share of any input that all particles have in common
  int input = 0;      ///< work
  int driven = 0;     ///< how many of the row's inputs act on the layer directly, through used_bias
  int drive = 0;      ///< values: their weights, rows × driven
};

/// A run of values that holds statements: see routine.hpp.
using Routine = Range;

/// A routine that can be run backwards, since each of its statements has a result of its own. See pullback.hpp.
struct Formulas {
  Routine code;
  int results = 0;  ///< work: the outputs, and then the rest
  int length = 0;   ///< of all those
  int outputs = 0;
  Range parameters;
};

/// See radial.hpp. All offsets are into values.
struct RadialBasis {
  int count = 0;
  int centres = 0;    ///< count × dim
  int sharpness = 0;  ///< one over each width
  int metric = 0;     ///< one over each length scale
  Flag normalised = false;
  Flag learn = false;  ///< the centres or the widths
};

/// A differentiable function: hidden layers and then an affine output layer, or formulas.
struct Map {
  double leak = 0;  ///< the share of its input that a residual map drops
  MapKind kind = MapKind::dense;
  Activation activation = Activation::relu;
  int depth = 0;  ///< the layers in use, the output layer included
  Layer layers[kMaxLayers];
  int input = 0;  ///< work
  Formulas formulas;
  RadialBasis basis;  ///< if it has any functions, they take the place of hidden layers
  // An rnn's values. It needs the state's frame, since tanh acts in the user's units.
  int gain = 0;
  int rate = 0;
  int centre = 0;
  int scale = 0;
};

/// Gaussian noise with independent axes: the covariance is mixing · diag(sd²) · mixingᵀ. All offsets are into values.
struct Noise {
  Flag diagonal = true;
  int mixing = 0;
  int unmixing = 0;
  int log_determinant = 0;  ///< of mixing
  int sd = 0;
};

/// All offsets are into values.
struct KernelTerm {
  KernelKind kind = KernelKind::squared_exponential;
  int weight = 0;
  int scales = 0;    ///< one over each length scale, or period
  int inducing = 0;  ///< points × (dim + inputs), scaled
  int shape = 0;     ///< α; a periodic term's 1/ℓ²; or a linear term's scaled origin
};

/// A sparse GP for each axis of the process noise; the kernel's variance is in the noise's mixing. All offsets are into
/// values.
struct Gp {
  int points = 0;  ///< the features: the inducing points', then any trend's. 0 when the dynamics are a map
  int inducing = 0;
  int basis = 0;    ///< where the terms' values start; the whitening follows them
  int factors = 0;  ///< 1 when all axes share a covariance, else one for each
  int term_count = 0;
  KernelTerm terms[kMaxKernelTerms];
  int whitening = 0;        ///< L⁻¹, points × points
  int diffusion_every = 0;  ///< 0 for no diffusion
  int diffusion_root = 0;   ///< packed upper T, by columns, with TTᵀ = L⁻¹L⁻ᵀ
  int diffusion_sd = 0;     ///< one for each factor
};

/// See region.hpp. All offsets are into values, and each box is the least states and then the greatest.
struct Region {
  Flag used = false;
  int visited = 0;
  int margin = 0;  ///< in widths of that box
  int trusted = 0;
  int blind = 0;  ///< not 0 while a row with no value is open
};

struct Dynamics {
  Map map;
  Gp gp;
  Region region;
  Noise noise;
  int log_variance = 0;  ///< values
  int variances = 0;     ///< 1 when the axes are tied, else dim
  int degrees = 0;       ///< of Student's t noise; 0 for Gaussian
  Flag learn_map = false;
  Flag learn_noise = false;
};

/// See anchor.hpp. All offsets are into values.
struct Anchor {
  Flag used = false;
  int loadings = 0;  ///< C₀
  int dual = 0;      ///< Pᵀ
  int target = 0;    ///< Pᵀ[C₀, offset₀], by columns
  int drift = 0;     ///< how far a step has left it
};

struct Emission {
  Map map;
  Family family = {};     ///< the first channel's
  unsigned families = 0;  ///< a bit for each that any channel has
  int family_of = 0;      ///< values: each channel's, if they differ; else 0
  int block = 0;          ///< the channels evaluated at a time
  int degrees = 0;        ///< values
  // A value for each channel. See families.hpp.
  int log_variance = 0;
  int trials = 0;
  int constant = 0;
  int dispersion_slope = 0;
  Flag correlated = false;     ///< each row brings a triangular matrix that whitens its channels
  Flag varying_noise = false;  ///< the formulas give each channel's variance, after the means
  Flag quadratic = false;      ///< linear and Gaussian, so that the Laplace approximation is the likelihood itself
  Flag learn = false;
  Range parameters;
  Anchor anchor;
};

struct Proposal {
  ProposalKind kind = ProposalKind::guided;
  Map map;
  int channel_weights = 0;     ///< values: the first layer's weights on y, channels × rows
  int channel_units = 0;       ///< values, for VJF: the centre of each channel, and then one over each one's scale
  int shift = 0;               ///< values
  int slope = 0;               ///< values
  int log_scale = 0;           ///< values
  int scale = 0;               ///< values: exp(log_scale)
  float defensive_weight = 0;  ///< the share of guided particles drawn from the transition
};

/// log p(y | x) ≈ const + δᵀ(gradient + hessian·δ), δ = x − point. All offsets are into values.
struct Laplace {
  Flag used = false;
  int point = 0;
  int gradient = 0;
  int hessian = 0;        ///< dim × dim: its lower triangle, with half of its diagonal
  int curvature = 0;      ///< dim × dim: the negative of the whole Hessian
  int axis_gradient = 0;  ///< along the noise's axes
  int axis_hessian = 0;   ///< dim × dim: how that gradient falls with δ
  int axis_curvature = 0;
  int factor = 0;  ///< the guided precision's factor and then its log determinant, if all particles share it
};

/// One row of data, as it lies in values.
struct Row {
  int restart = 0;
  int seen = 0;  ///< how many channels have a value
  int observation = 0;
  int inputs = 0;
  int whitening = 0;
  // A mechanism's way to the row: so many steps of one duration, which end at its time.
  int time = 0;
  int duration = 0;
  int steps = 0;
  int trial = 0;  ///< from 0
  int walks = 0;  ///< for iterated filtering, the sd of each parameter's step
  int size = 0;
};

/// See mechanism.hpp. A particle's record, up to Record::gp_mean, is the first of its work array.
struct Mechanism {
  double longest_share = 1;  ///< of a gap, for a step that is judged
  Flag used = false;
  int time = 0;      ///< work
  int duration = 0;  ///< work
  int blame = 0;     ///< work: see routine.hpp
  int choice = 0;    ///< work: the uniform number that chooses between the guided proposal and the transition

  Routine share;  ///< once a row: what all its particles and steps have in common
  Range shared;   ///< values, to which its results are copied from work.output
  Routine timed;  ///< once a step: what its particles have in common
  Range of_step;  ///< work: its results
  int table = 0;  ///< values: those of each of the first kTabledSteps

  Routine open;  ///< before each row
  Routine start;
  Routine prepare;  ///< what a particle's steps have in common
  Routine move;
  int steps_a_block = 1;  ///< 4 or 2 if that draws only one normal or two, so that its steps share their random bits
  /// If it judges, the steps are stepper.hpp's: `move` only drifts, and the error goes to work.log_weight.
  Routine judge;
  Routine shake;
  /// For the guided proposal, these fill work.predicted, spread and normal in place of starting and moving.
  Routine aim_start;
  Routine aim_move;
  Routine weigh;
  /// If one formula serves all channels, `weigh` leaves what they have in common, and this adds one's log density.
  Routine observe;
  Routine of_value;        ///< once a row: what the particles have in common for one channel
  int channel = 0;         ///< work: a channel's value, and then its number
  Range of_channel;        ///< work: its results
  int channel_table = 0;   ///< values: the results for each channel
  Routine expect;          ///< fills work.output with the terms of decoding_size
  int origins = 0;         ///< values: one for each channel
  int functions = 0;       ///< see function.hpp
  int first_function = 0;  ///< values
  int spare_record = 0;    ///< work: the child of a particle that only predicts
  Formulas score;          ///< log p(x_t, y_t | the state before the last step)
};

/// A particle's record. The state comes first, and then the states before it, latest first.
struct Record {
  int past = 0;   ///< how many of those
  int trace = 0;  ///< what the dynamics' gradient needs of the move that made this particle
  int gp_mean = 0;
  int gp_factor = 0;
  int size = 0;
};

struct Work {
  int previous = 0;   ///< the dynamics' arguments: the last `lags` states, then the inputs
  int excess = 0;     ///< how far the last state lies outside the trusted region
  int predicted = 0;  ///< the transition's mean
  int spread = 0;     ///< the transition's sd along each axis
  int error = 0;      ///< the move from the mean, along each axis, in sds
  int state = 0;
  int normal = 0;
  int temporary = 0;
  int log_weight = 0;
  int output = 0;  ///< a block of channels
  int proposal_output = 0;
  int factor = 0;
  int kernel = 0;
  int features = 0;
  int prior_variance = 0;
  int gain = 0;
  int moving = 0;  ///< how much of it a move needs
  int size = 0;
};

/// See survey.hpp. All offsets are into values.
struct Survey {
  int channels = 0;    ///< that each particle draws after each step, as a forecast's paths do. See paths.hpp
  int noise_root = 0;  ///< if not 0, the lower triangular root of their noise, by rows
  int averages = 0;    ///< the columns whose moments it finds: the angles, and those channels
  int averaged = 0;    ///< the number of each
  int periods = 0;     ///< of each column, or 0; only if there are averages
  int quantiles = 0;
  int percents =
      0;  ///< of the weight that lies below each. A float holds the usual ones exactly, as it would not shares
  Flag heaviest = false;
};

/// See scoring.hpp.
struct Scored {
  Range weights;
  float prior_information = 0;
  float forgetting = 0;
};

struct Learning {
  int proposal_steps = 0;
  int model_steps = 0;
  ModelGradient model_gradient = ModelGradient::cloud;
  int model_samples = 0;
  Flag frozen = false;  ///< not even the GP learns
  Flag by_em = false;   ///< online EM follows the dynamics, and needs to know how much each row says
  int generations = 0;  ///< see history.hpp
  int samples = 0;
  Range proposal;
  Range model;
  Scored scored[kMostScored];  ///< in order; the rest of the model takes Adam's steps
};

/// What a compiled kernel is not compiled for. So the maths reads these from State::run, and never from the Layout.
struct Run {
  std::uint64_t seed = 0;
  double ess_threshold = 0;
  std::uint32_t particles = 0;
  std::uint32_t members = 1;  ///< of the bank that this filter is in
};

struct Layout : Run {
  int dim = 0;
  int lags = 1;
  int inputs = 0;  ///< with those of earlier rows, if there are lags
  int channels = 0;
  int values = 0;
  Resampling resampling = Resampling::systematic;
  Flag covariance = true;  ///< whether the state's moments have more than its variances
  Flag predictions = false;
  Flag decoding = false;
  Flag banked = false;  ///< other filters share its launches

  int time = 0;    ///< values: the formulas' t
  int bounds = 0;  ///< values: if not 0, the least and then the greatest states of a forecast's paths
  int prior_mean = 0;
  Noise prior;
  Dynamics dynamics;
  Emission emission;
  Mechanism mechanism;
  Proposal proposal;
  Laplace laplace;
  Learning learning;
  Survey survey;
  Row row;
  Record record;
  Work work;
};

}  // namespace svmc::math

#ifndef __CUDACC__
#pragma GCC diagnostic pop
#endif
#pragma pack(pop)
