// What a Filter holds. naming.cpp settles its columns, starting.cpp its model, filter_impl.cpp feeds it rows,
// on_device.cpp those on a GPU, and saving.cpp saves it.
#pragma once

#include "host/api/row_parts.hpp"
#include "host/api/row_queue.hpp"
#include "host/api/skipped_steps.hpp"
#include "host/inference/smc_squared.hpp"
#include "host/method/genealogy.hpp"
#include "host/select/supervisor.hpp"
#include "support/stopwatch.hpp"

namespace svmc {

/// The arguments of Filter::run_on_device.
struct DeviceInput {
  DeviceTable observations;
  DeviceTable inputs;
  std::span<const double> times;

  DeviceInput part(std::size_t first, std::size_t count) const;
  Recording on_host(const Options& options) const;
};

struct __attribute__((visibility("hidden"))) Filter::Impl {
  class Live;

  Impl(const Model& from, const Options& given);
  Impl(const Impl&) = delete;
  Impl& operator=(const Impl&) = delete;
  ~Impl();

  /// A call that filters, in live mode or not.
  std::span<const Estimate> take(std::span<RowView> rows);
  std::span<const Estimate> take(const DeviceInput& given);
  std::span<const Estimate> take_in_steps(std::span<RowView> rows);
  /// Splits the rows, and settles what the first of all tell of the model.
  std::span<RowView> receive(std::span<RowView> rows);
  void expect_times(bool given);
  /// The first times settle how the model takes them.
  void meet_times();
  void choose_precision(const RowView& first);
  void become_mechanism();
  void read_keys();
  /// Settles what the formulas' unknown names mean.
  void meet_columns(int channels);
  void set_particles(const Particles& cloud);
  std::span<RowView> rows_of(const Recording& recording);

  void name_columns(const Words& names);
  /// Returns whether the channels could be matched by name.
  bool match_channels(Words channels, RowParts& next);
  void rematch(const Matching& sources);
  /// Parts the caller's rows into channels and targets.
  std::span<RowView> split(std::span<RowView> rows);

  /// For the calls that need the filter itself.
  Impl& caught_up();

  /// Each takes rows up to the first that is refused, and then throws for that one.
  void feed(std::span<RowView> rows);
  void feed(const DeviceInput& given);
  /// Whether the next rows can be filtered where they lie.
  bool reads_in_place(const DeviceInput& given) const;
  void filter_in_place(const DeviceInput& given);

  /// Checks that the method can serve the spec, and makes it the model.
  void adopt(Spec checked);
  void meet_data(int channels, int inputs);
  void meet(const RowView& row);
  /// Checks a row, and holds it.
  void admit(RowView row);
  void size_state(std::size_t dim);
  void start();
  void start_from_rows(std::span<const RowView> rows);
  void start_if_due();
  void flush();
  /// Whether the next row would wait for more than its own step.
  bool stalls() const;
  /// The estimator of a model that left nothing out.
  void make_whole();
  std::unique_ptr<Supervisor> make_supervisor(std::optional<Entries> open_keys);
  /// Null unless the model was started from rows.
  const Supervisor* supervisor() const;
  Words noted_names(const char* which) const;
  Words channel_names() const { return noted_names(kChannelNamesNote); }
  std::string channel_name(Index channel) const;
  /// The model as it is saved.
  Entries current_keys() const;
  /// With all that a started estimator has learned.
  Entries learned_keys() const;
  void drain();
  void estimate(std::span<const RowView> rows);
  void estimate_in_sight(std::span<const RowView> rows, GenealogyObserver& observing);

  /// Rows that are not held.
  void filter(std::span<RowView> rows);

  /// The frame of every call that filters.
  template <class Call>
  std::span<const Estimate> timed(Call call) {
    const Stopwatch watch;
    check_intact();
    results.clear();
    try {
      call();
    } catch (const InputError&) {
      end_call(watch);
      throw;
    } catch (...) {
      broken = estimator != nullptr;
      throw;
    }
    end_call(watch);
    return results.view();
  }
  void end_call(const Stopwatch& watch);

  void check_intact() const;
  const Estimator& started() const;
  Posterior posterior() const;
  Summary summary() const;

  Archive archive() const;
  void restore(const Archive& archive, bool new_recording);

  Options options;
  Entries keys;                              ///< as they were given
  std::optional<Entries> unmet_keys;         ///< the same, while `keys` only guess at the names of the inputs
  std::optional<Particles> given_particles;  ///< until the estimator starts
  EarlierDraws given_draws;
  std::shared_ptr<const Mechanism> mechanism;  ///< if the model is one
  EngineFactory engines;
  std::optional<SkippedSteps> skipped_steps;  ///< if the rows have times, and the dynamics whole steps
  RowParts parts;
  bool starts_recording = false;  ///< it was opened for one, and has had no row of it
  bool has_taken_rows = false;
  bool has_times = false;
  Selection model;  ///< complete once the estimator has started, and then changed only by its supervisor
  Spec& spec = model.spec;
  Frames& frames = model.frames;
  Words warnings;
  std::int64_t warmup = 0;
  bool restart = true;
  bool broken = false;  ///< memory or a device failed during a step
  RowQueue queue;
  std::unique_ptr<Estimator> estimator;
  std::weak_ptr<GenealogyObserver> observer;
  Results results;
  Estimate waiting;
  std::vector<RowView> views;
  double seconds = 0;
  std::vector<double> low;  ///< of the region that the estimates have visited
  std::vector<double> high;
  std::map<std::string, std::string> notes;
  std::unique_ptr<Live> live;  ///< last, since its thread may be using all the rest
};

}  // namespace svmc
