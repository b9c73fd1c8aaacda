// What the driver asks of a back end. An engine owns the particles, the parameters and Adam's moments, and the host
// waits for it only in the calls that say so.
//
// Engines are made as the members of a bank, and a lone filter is a bank of one. On a GPU the members share their
// launches, which begin when all have submitted rows, or else when one collects.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "host/compile/image.hpp"
#include "host/model/device_rows.hpp"
#include "math/state.hpp"
#include "svmc/filter.hpp"

namespace svmc {

/// All that an engine has changed since it started, with the records particle after particle.
struct Snapshot {
  math::Status status = {};
  std::vector<double> parameters = {};
  std::vector<double> first_moments = {};
  std::vector<double> second_moments = {};
  std::vector<double> log_weights = {};
  std::vector<double> records = {};
  std::vector<double> paths = {};  ///< see math::path_size

  /// From a file. It refuses numbers that do not match the weights.
  void set_status(double step, double peak, double log_mean, bool resample);
};

/// The posterior where it lies, in a device's memory.
struct DeviceCloud {
  const void* records;  ///< floats, or a mechanism's doubles
  const void* log_weights;
  int width;
  double log_mean;  ///< of the weights
};

/// Estimates that a device writes in its own memory, a batch at a time.
struct KeptEstimates {
  std::size_t room = 0;  ///< in rows
  bool covariances = false;
  std::int64_t first_step = 0;  ///< the filter's steps before them
  std::size_t rows = 0;  ///< those written. A batch is left out if there is no room, or its state has another size
  DeviceEstimates arrays = {};
};

/// What a device has run.
struct KernelUse {
  std::string kind;  ///< "general" or "compiled"
  std::int64_t launches = 0;
  double compile_seconds = 0;
};

class Engine {
 public:
  Engine() = default;
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  virtual ~Engine() = default;

  virtual Backend backend() const = 0;
  virtual KernelUse kernels() const { return {}; }

  /// For the user to hear of a slower way that had to be taken.
  void warn(std::string text) { warnings_.push_back(std::move(text)); }
  std::vector<std::string> take_warnings() { return std::exchange(warnings_, {}); }

  /// The most rows in one `submit`.
  virtual int capacity() const = 0;

  /// The next batch also brings back the values and the lineages, so that asking for them after it is no second wait.
  virtual void prefetch() {}

  /// Starts filtering encoded rows, and need not wait.
  virtual void submit(std::span<const double> rows, std::span<const double> constants) = 0;

  /// The next batch is of these rows, from `first`, which completes what `submit` is given. Once it has been collected,
  /// `inputs_taken` has the inputs that each row was filtered with.
  virtual bool takes_device_rows() const { return false; }
  virtual void read_from(const DeviceRows& /*rows*/, std::size_t /*first*/) {}
  virtual std::span<const double> inputs_taken(std::size_t /*row*/) const { return {}; }

  /// A lone filter's device adds the next batch's estimates to these.
  virtual void write_to(KeptEstimates& /*estimates*/) {}

  /// Waits, and returns a math::Report for each row submitted, or for each before one that no particle fitted.
  virtual std::span<const double> collect() = 0;

  // Those of these that give an answer wait too. Those that online EM and decoding call allocate only the first time.
  virtual math::Status status() const = 0;
  /// The address of the next draws.
  virtual void set_step(std::uint64_t step) = 0;
  virtual Snapshot snapshot() const = 0;
  virtual void restore(const Snapshot& snapshot) = 0;
  virtual void copy_values(std::vector<double>& values) const = 0;
  virtual void set_values(int first, std::span<const double> values) = 0;
  virtual std::vector<double> log_weights() const = 0;
  virtual std::optional<DeviceCloud> device_cloud() const { return std::nullopt; }

  /// The first `fields` numbers of each particle's record, particle after particle.
  virtual std::vector<double> records(int fields) const = 0;

  /// A forecast's, path after path: see math/paths.hpp.
  virtual std::vector<double> draws() const = 0;
  virtual std::vector<double> marks() const = 0;

  /// The whole records of `count` particles, evenly spaced by weight from `offset`, which lies in (0, 1).
  virtual void sample(std::size_t count, double offset, std::vector<double>& records) const = 0;

  /// See math::kLineages.
  virtual void copy_lineages(std::span<double> lineages) = 0;

  /// The particle that each of the next step's will move from.
  virtual std::vector<std::uint32_t> ancestors() const = 0;

  /// Gives every particle a math::Rebase.
  virtual void rebase(const std::vector<double>& exchange) = 0;

  /// Answers a math::Probe.
  virtual std::vector<double> probe(const std::vector<double>& question) = 0;

  /// The sums of math::decode. The layout must have asked for `decoding`.
  virtual std::span<const double> decode() = 0;

  std::vector<double> values() const {
    std::vector<double> all;
    copy_values(all);
    return all;
  }

 private:
  std::vector<std::string> warnings_;
};

/// The members of a bank differ only in their seeds and their values.
struct Member {
  const Image* image;
  std::uint64_t seed;

  math::Layout layout(std::size_t members) const {
    math::Layout own = image->layout;
    own.seed = seed;
    own.members = static_cast<std::uint32_t>(members);
    return own;
  }
};

/// Whether two filters may be members of one bank.
bool have_one_shape(const Image& a, const Image& b);

/// Every routine of a model, and whether it is also run backwards.
std::vector<std::pair<math::Routine, bool>> routines_of(const math::Layout& model);

struct Engines {
  std::vector<std::unique_ptr<Engine>> all = {};
  int threads = 1;  ///< among which their `submit` calls are to be shared
};

using BankFactory = std::function<Engines(std::span<const Member> members)>;

/// How a method gets an engine without knowing which there are.
using EngineFactory = std::function<std::unique_ptr<Engine>(const Image& image, const Options& options)>;

/// A rough count of the arithmetic in moving one particle, for deciding what is worth a thread or a device.
double particle_cost(const math::Layout& model);

}  // namespace svmc
