// Streaming Variational Monte Carlo (Zhao et al. 2022).
//
// A cloud of weighted particles follows p(x_t | y_1 … y_t). For each row the filter improves its proposal by a few
// gradient steps, moves and reweighs the particles, and only then lets the model learn from the row. So each
// `log_evidence` is an honest prediction, and the cost of a row does not grow with the stream.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "svmc/analysis.hpp"
#include "svmc/device.hpp"
#include "svmc/model.hpp"

namespace svmc {

enum class Backend {
  automatic,  ///< the GPU if it is usable and the job is large enough, else the CPU
  cuda,
  cpu,        ///< float32, SIMD, all cores
  reference,  ///< double, one thread
};

/// How to run a model. An option left unset takes the model's `filter` key of the same name.
struct Options {
  std::optional<std::string> method = {};  ///< "svmc", "bootstrap", "kalman", …
  Backend backend = Backend::automatic;
  std::optional<std::int64_t> particles = {};
  std::optional<double> ess_threshold = {};
  std::uint64_t seed = 0;
  int threads = 0;           ///< 0 for one a core; no result depends on it
  bool predictions = false;  ///< whether to fill Estimate::prediction
  bool learn = true;         ///< false holds the proposal, the model and the GP as they are
  int device = 0;            ///< the GPU, as CUDA numbers them
  void* stream = nullptr;    ///< a cudaStream_t that outlives the filter; null for one of its own
  bool decode = false;       ///< whether to fill Estimate::decoded. A GPU is then waited for at each row
  /// Hears how the choice of a model's structure is going, and its result, on the thread that gave the row.
  std::function<void(const std::string&)> note = {};
  bool covariance = true;  ///< false saves its cost and its memory, and may leave Estimate::covariance empty
  bool live = false;       ///< see Filter::go_live
  std::optional<std::int64_t> rows = {};  ///< see Filter::expect_rows
  std::vector<double> quantiles = {};     ///< in per cent, for Estimate::quantiles
  bool best_particle = false;             ///< whether to fill Estimate::best
  /// Those of a row's columns that are known during calibration and wanted afterwards: names, globs, or numbers and
  /// ranges from 1, with commas between. They are no channels. See docs/decoding.md.
  std::string targets = {};
  std::vector<int> devices = {};  ///< for smc2: the GPUs to divide its filters among
};

/// The posterior after one row.
struct Estimate {
  std::int64_t step = 0;    ///< counted from 1; 0 while rows are held to start the model from data
  double log_evidence = 0;  ///< log p(y_t | y_1 … y_{t−1}), under a model that has not yet learned from y_t
  double ess = 0;           ///< the effective sample size, before resampling; 1 for a Gaussian filter
  std::vector<double> mean = {};
  std::vector<double> sd = {};
  Matrix covariance = {};
  std::vector<double> prediction = {};  ///< the mean of y_t before it was seen
  /// For vjf: its reconstruction, dynamics and entropy terms, whose sum stands in `log_evidence`, and its penalty.
  std::vector<double> terms = {};
  /// The mean and sd of each channel given this row and those before it: the estimate of a value that is missing.
  std::vector<double> decoded = {};
  std::vector<double> decoded_sd = {};
  Matrix quantiles = {};          ///< a row for each of Options::quantiles
  std::vector<double> best = {};  ///< the particle of the greatest weight, or a Gaussian's mean
  /// Each target as the channels tell it, before the read-out has learned from this row. The sd is infinite while
  /// nothing is known of it.
  std::vector<double> target = {};
  std::vector<double> target_sd = {};
  std::vector<double> target_given = {};  ///< the row's own values; NaN where it had none
  /// For smc2: the posterior of each of Filter::parameter_names. The `ess` is then that of their values.
  std::vector<double> parameter_mean = {};
  std::vector<double> parameter_sd = {};
};

/// A time in which a channel was withheld from the filter, or a moment at which it was fitted anew.
struct ChannelSpell {
  std::int64_t channel = 0;  ///< from 0
  std::int64_t first = 0;    ///< a step
  std::int64_t last = 0;     ///< 0 while it lasts
  bool refitted = false;     ///< whether it ended so
};

/// Rows of data, one a time step. NaN is a missing observation.
struct Recording {
  Matrix observations = {};
  Matrix inputs = {};              ///< row t drives the move into x_t; may be empty
  std::vector<double> times = {};  ///< each row's, if they are not one step apart: see docs/mechanisms.md
};

struct Particles {
  Matrix states = {};
  std::vector<double> weights = {};  ///< they sum to 1
};

/// What a filter has done so far, and with what.
struct Summary {
  std::int64_t steps = 0;
  double log_evidence = 0;
  double seconds = 0;
  std::string method = {};
  std::string backend = {};  ///< as used; empty until a row has been filtered
  std::int64_t kernel_launches = 0;
  std::int64_t rows_held = 0;
  std::int64_t warmup = 0;  ///< the rows that are held before the first result
  std::vector<std::string> warnings = {};
  std::int64_t dim = 0;       ///< 0 until it has been chosen, if the model does not tell it
  std::int64_t channels = 0;  ///< 0 until the first row
  std::int64_t inputs = 0;
  /// If the structure was chosen from the data: what came first and second, and a model file that skips the search.
  std::string choice = {};
  std::string structure = {};
  std::string kernel = {};  ///< on a GPU: "general", or "compiled" for this model
  /// The structure was chosen from less than a warm-up, so later rows may choose another, and change `dim`.
  bool provisional = false;
};

/// The note that holds the channels' names, one a line. Warnings use them, and so do families by name.
inline constexpr const char* kChannelNamesNote = "channel columns";
/// The same for the inputs.
inline constexpr const char* kInputNamesNote = "input columns";

/// One filter. Use it from one thread at a time; separate filters are independent.
class SVMC_API Filter {
 public:
  explicit Filter(const Model& model, const Options& options = {});

  /// Goes on from a saved filter, with the same bits as if it had never stopped, given the same back end and
  /// instruction set. Any back end opens any file. The file gives the method, particles, threshold and seed.
  static Filter resume(const std::filesystem::path& path, const Options& options = {});

  /// Starts a new recording with all that a saved filter had learned: the state, the step and the evidence restart.
  /// `set_columns` then matches the channels by name.
  static Filter start_from(const std::filesystem::path& path, const Options& options = {});

  Filter(Filter&& other) noexcept;
  Filter& operator=(Filter&& other) noexcept;
  ~Filter();

  /// Names the columns of the rows to come, targets included. The same names in another order than before are refused,
  /// except first thing after `start_from`: then the channels become these, followed by any that are gone.
  void set_columns(const std::vector<std::string>& names);

  /// One for each target, once the columns are known. An unnamed one has its column's number.
  std::vector<std::string> target_names() const;

  /// For smc2: those that it estimates.
  std::vector<std::string> parameter_names() const;

  /// The latest thousand or so since this filter was made or opened, in the order in which they began.
  std::vector<ChannelSpell> channel_history() const;

  /// Filters one row and waits for the result, which stays valid until the next row.
  ///
  /// A model that leaves values out holds its first `filter.warmup` rows to start them from. Until then the estimate
  /// has step 0; the row that ends the wait filters all of them, and `estimates` has the result for each.
  const Estimate& step(std::span<const double> observation, std::span<const double> inputs = {});

  /// `step`, for a row that has a time.
  const Estimate& step_at(double time, std::span<const double> observation, std::span<const double> inputs = {});

  /// Filters many rows, with no wait between them, and returns `estimates()`. Rows may be held, as in `step`.
  std::span<const Estimate> run(const Recording& recording);

  /// `run`, for rows that lie on the GPU, where they are checked and screened. It needs Backend::cuda. A value that the
  /// model could not have produced is a NoFitError. docs/gpu.md says which rows the host sees.
  std::span<const Estimate> run_on_device(const DeviceRecording& recording);

  /// The same for tables of any type and strides. With no `Options::stream` it first waits for the default stream.
  std::span<const Estimate> run_on_device(const DeviceTable& observations, const DeviceTable& inputs,
                                          std::span<const double> times = {});

  /// The GPU also writes the next estimates in its own memory, where it makes room for so many at once.
  void keep_estimates_on_device(std::size_t rows, bool covariances = false);

  /// Hands those over, and keeps no more. There are none unless the GPU wrote every one since: see docs/gpu.md.
  std::optional<DeviceEstimates> take_device_estimates();

  /// Ends the warm-up early, as at the end of short data, and returns `estimates()`.
  std::span<const Estimate> flush();

  /// The results that the last `step`, `run` or `flush` produced, even if it then threw.
  std::span<const Estimate> estimates() const;

  /// Says about how many rows the filter will take in all, so that Backend::automatic can weigh a GPU's start-up
  /// against them. Otherwise the rows are taken for an endless stream. It has no effect once the back end has been
  /// chosen.
  void expect_rows(std::int64_t rows);

  /// The next row starts a trial: the state restarts from the prior, and what was learned is kept.
  void start_trial();

  /// From now on `step` and `run` never wait for the model to be started, repaired or started again. That is done on
  /// another thread while rows are held, and their results come with later calls: the same results as otherwise. A
  /// NoFitError may then be of a held row. Every other call but `summary`, `estimates`, `notes` and `start_trial`
  /// waits for the held rows.
  void go_live();

  Particles particles() const;

  /// Replaces the particles' states and weights; no weights are equal ones. Any other number than the filter has is
  /// resampled to that. The next row moves on from them, even if it is the first, unless a mechanism has no time.start
  /// and so no gap before it. A model that leaves values out must have started.
  void set_particles(const Particles& cloud);

  DeviceParticles device_particles() const;
  ParticlesOnDevice particles_on_device() const;

  /// The model with every value filled in, as learned so far.
  Model model() const;

  Summary summary() const;

  /// Whether its rows have times, as a mechanism's always do, so that a forecast may take some.
  bool has_times() const;

  /// Sample paths from now on, each under one draw of the dynamics from its particle's posterior.
  Forecast forecast(const ForecastOptions& options) const;

  /// The learned dynamics from each row of `points`, under constant inputs.
  Field field(const Matrix& points, std::span<const double> inputs = {}) const;

  /// A mechanism's unknown functions, and one of them at each row of `points`.
  std::vector<FunctionRange> functions() const;
  FunctionValues function(const std::string& name, const Matrix& points) const;

  /// The mean of each channel at each row of `points`, under constant inputs.
  Matrix tuning_curves(const Matrix& points, std::span<const double> inputs = {}) const;

  /// Those of the learned dynamics' mean, under constant inputs, inside the box that the estimates have visited.
  std::vector<FixedPoint> fixed_points(std::span<const double> inputs = {}) const;

  /// The learned mean dynamics and emission about constant inputs and a state: by default, the one that they settle at.
  StateSpace linearise(std::span<const double> inputs = {}, std::span<const double> state = {}) const;

  /// A baseline for a forecast. Least squares on the model's lags, or on 4, is fitted to the rows that the filter
  /// remembers, and simulates the recording's channels after its `first` rows. They are NaN if it remembers too few.
  Matrix least_squares(const Recording& recording, std::int64_t first) const;

  /// Writes all that the filter needs, held rows included. The path holds its old contents until the new are whole.
  void save(const std::filesystem::path& path) const;

  /// The caller's own texts, which are saved with the filter.
  std::map<std::string, std::string>& notes();

 private:
  static Filter load(const std::filesystem::path& path, const Options& options, bool new_recording);

  friend struct FilterAccess;
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace svmc
