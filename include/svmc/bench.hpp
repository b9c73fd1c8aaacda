// Times a filter's rows on this machine, by back end and number of particles. See docs/speed.md.
#pragma once

#include "svmc/filter.hpp"

namespace svmc {

/// One model, on one back end, with one number of particles.
struct Timing {
  std::string model;
  std::string backend;
  std::int64_t particles = 0;
  double microseconds = 0;  ///< a warm row of Filter::run: the median of several batches
  double particle_steps_per_second = 0;
  double over_reference = 0;  ///< times as fast as the reference; NaN if that was not timed at this size
  /// The rate at which a GPU moves the bytes that no filter can avoid, over that of a plain copy. NaN on the CPU.
  double bandwidth_share = 0;
  double step_microseconds = 0;  ///< a warm row from Filter::step to its return, as in a closed loop
  double start_seconds = 0;      ///< making the filter, less compiling
  double compile_seconds = 0;    ///< making a GPU's kernels for the model, or reading them from the cache
};

struct NamedModel {
  std::string name;
  Model model;
};

struct BenchOptions {
  std::vector<NamedModel> models = {};  ///< by default bench_models(). Each must leave nothing out, to be simulated
  /// By default powers of ten from 1,000, as far as memory and `seconds` allow. Those that are given are held to
  /// memory.
  std::vector<std::int64_t> particles = {};
  double seconds = 120;  ///< about how long to take in all
  /// Backend::automatic stands for each usable back end. The reference is timed too, as far as `seconds` allows.
  Options run = {};
  std::function<void(const Timing&)> measured = {};  ///< hears each timing at once
};

/// bootstrap, guided, gp, learning and mechanism. Each resamples at every row.
SVMC_API std::vector<NamedModel> bench_models();

/// The timings, by number of particles, then model, then back end.
SVMC_API std::vector<Timing> bench(const BenchOptions& options = {});

}  // namespace svmc
