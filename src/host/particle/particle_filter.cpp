#include "host/particle/particle_filter.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/adapt/adapter.hpp"
#include "host/analysis/decoding.hpp"
#include "host/method/diagnostics.hpp"
#include "host/particle/reports.hpp"
#include "math/history.hpp"
#include "math/region.hpp"
#include "support/backend_names.hpp"

namespace svmc {
namespace {

/// The warm-up passes cost about what 2,000 rows of the default filter do, however large the filter is.
constexpr std::int64_t kWarmUpParticles = 1000;
constexpr std::size_t kWarmUpRows = 2000;
constexpr std::size_t kMostWarmUpPasses = 10;

class ParticleFilter final : public Estimator {
 public:
  ParticleFilter(const Spec& spec, const Frames& frames, const Options& options, const EngineFactory& make_engine,
                 bool streams)
      : spec_(spec),
        program_(compile(spec, frames,
                         {options.seed, options.predictions, options.learn, options.decode, options.covariance,
                          options.quantiles, options.best_particle})),
        encoder_(spec, program_),
        make_engine_(make_engine),
        engine_(make_engine(program_, options)),
        options_(options),
        recent_(spec),
        diagnostics_(spec),
        lagged_(program_.layout.inputs) {
    options_.backend = engine_->backend();
    if (spec.mechanism) clock_.emplace(spec.mechanism->time);
    if (program_.layout.learning.model_steps > 0 && !spec.mechanism) diagnostics_.see_start(spec, frames.state);
    if (spec.dynamics.by_em()) online_em_.emplace(spec, program_, streams && options.learn, *engine_);
  }

  static std::unique_ptr<ParticleFilter> small(Spec spec, const Frames& frames, const Options& options,
                                               const EngineFactory& make_engine, std::int64_t particles) {
    spec.particles = std::min(spec.particles, particles);
    if (spec.method == Method::vjf)
      std::tie(spec.method, spec.proposal) = std::pair(Method::svmc, ProposalKind::guided);
    const Backend host = options.backend == Backend::reference ? Backend::reference : Backend::cpu;
    const Options own{
        .backend = host, .seed = ~options.seed, .threads = options.threads, .covariance = spec.targets > 0};
    return std::make_unique<ParticleFilter>(spec, frames, own, make_engine, false);
  }

  /// A smaller filter goes over the rows a few times, and hands on its parameters and its discounted statistics.
  /// One pass from rough values would learn its first dynamics from paths that the wrong noise and kernel had drawn.
  void warm_up(std::span<const RowView> rows) override {
    if (!adapts() || rows.size() < kEmBlock) return;
    const auto pilot = small(spec_, program_.frames, options_, make_engine_, kWarmUpParticles);
    const bool fitted = spec_.dynamics.least_squares && spec_.lags == 1;  // by exact EM, which more passes only blur
    const std::size_t passes =
        std::clamp<std::size_t>((kWarmUpRows + rows.size() / 2) / rows.size(), 1, fitted ? 1 : kMostWarmUpPasses);
    try {
      for (std::size_t pass = 0; pass < passes; ++pass) {
        Results ignored;
        pilot->run(rows, ignored);
        pilot->online_em_->end_warm_up_pass();
      }
    } catch (const NoFitError&) {
      return;  // the filter itself will meet that row, and say so
    }
    const std::vector<double> values = pilot->engine_->values();
    engine_->set_values(0, std::span(values).first(program_.layout.learning.model.end));
    online_em_->start_from(*pilot->online_em_);
  }

  void run(std::span<const RowView> rows, Results& results) override {
    while (!rows.empty()) {
      const std::size_t count = begin_batch(rows);
      if (rows[0].device != nullptr) engine_->read_from(*rows[0].device, rows[0].place);
      if (results.on_device) engine_->write_to(*results.on_device);
      engine_->submit(encoded_, constants_);
      settle(rows.first(count), results);
      rows = rows.subspan(count);
    }
  }

  bool takes_device_rows() const override { return engine_->takes_device_rows(); }

  std::optional<DeviceParticles> device_particles() const override {
    const std::optional<DeviceCloud> cloud = engine_->device_cloud();
    if (!cloud) return std::nullopt;
    const Frame& frame = program_.frames.state;
    const auto lanes = static_cast<std::size_t>(cloud->width);
    DeviceParticles view{.count = program_.layout.particles,
                         .lanes = lanes,
                         .tile_stride = lanes * program_.layout.record.size,
                         .centre = as_array(frame.centre),
                         .scale = as_array(frame.scale),
                         .log_total = cloud->log_mean + std::log(program_.layout.particles)};
    if (spec_.mechanism) {
      view.double_states = static_cast<const double*>(cloud->records);
      view.double_log_weights = static_cast<const double*>(cloud->log_weights);
    } else {
      view.states = static_cast<const float*>(cloud->records);
      view.log_weights = static_cast<const float*>(cloud->log_weights);
    }
    return view;
  }

  Particles particles() const override {
    const Frame& frame = program_.frames.state;
    const auto dim = static_cast<std::size_t>(spec_.dim);
    Particles cloud{{program_.layout.particles, dim, engine_->records(spec_.dim)}, weights()};
    for (double* state = cloud.states.values.data(); state != &cloud.states.values.back() + 1; state += dim) {
      for (Index i = 0; i < spec_.dim; ++i) state[i] = frame.user(i, state[i]);
    }
    return cloud;
  }

  /// Each is taken to have been at rest there. All else that a particle carries stays.
  void set_particles(const Particles& cloud) override {
    const math::Layout& layout = program_.layout;
    Snapshot snapshot = engine_->snapshot();
    Eigen::Map<Mat> records(snapshot.records.data(), layout.record.size, layout.particles);
    records.topRows(own_states()) =
        program_.frames.state.inner_rows(to_eigen(cloud.states)).transpose().replicate(1 + layout.record.past, 1);
    const Eigen::ArrayXd weights = as_vector(cloud.weights) / std::ranges::max(cloud.weights);
    snapshot.log_weights = as_array(weights.log().matrix());
    snapshot.status.peak = 0;
    snapshot.status.log_mean = std::log(weights.mean());
    snapshot.status.resample = weights.minCoeff() < 1;
    engine_->restore(snapshot);
  }

  std::vector<std::uint32_t> ancestors() const override { return engine_->ancestors(); }

  Posterior posterior() const override {
    const auto sample = [this](std::size_t count, double offset) {
      std::vector<double> records;
      engine_->sample(count, offset, records);
      return records;
    };
    const Spec now = learned();
    const Program program = spec_.mechanism ? compile_for_host(now, program_.frames) : program_;
    Posterior result{
        {now, program, spec_.mechanism ? program.values : engine_->values()}, options_, sample, engine_.get()};
    result.model.clock = clock_;
    result.model.recent() = recent_;
    return result;
  }

  void save(Archive& archive) const override {
    Snapshot snapshot = engine_->snapshot();
    join_paths(snapshot);
    const math::Status& s = snapshot.status;
    archive.arrays["status"] = {static_cast<double>(s.step),
                                s.resample ? 1.0 : 0.0,
                                s.peak,
                                s.log_mean,
                                s.proposal_clock.first,
                                s.proposal_clock.second,
                                s.model_clock.first,
                                s.model_clock.second};
    archive.arrays["trial steps"] = {static_cast<double>(s.step - s.origin)};
    each_array(snapshot, [&](const char* name, std::vector<double>& array, std::size_t /*size*/) {
      archive.arrays[name] = std::move(array);
    });
    if (remembers_rows()) archive.arrays["recent rows"] = recent_.array();
    if (const math::Region& region = program_.layout.dynamics.region; region.used) {
      const std::vector<double> values = engine_->values();
      archive.arrays["visited"].assign(&values[region.visited], &values[region.visited + 2 * spec_.dim]);
    }
    if (online_em_) online_em_->save(archive);
    if (clock_) clock_->save(archive);
  }

  void restore(const Archive& archive) override {
    const std::vector<double>& s = archive.array("status", 8);
    Snapshot snapshot;
    each_array(snapshot, [&](const char* name, std::vector<double>& array, std::size_t size) {
      array = archive.array(name, size);
    });
    split_paths(snapshot);
    snapshot.set_status(s[0], s[2], s[3], s[1] != 0);
    snapshot.status.origin = snapshot.status.step - archive.count("trial steps", 0x1p53);
    snapshot.status.proposal_clock = {s[4], s[5]};
    snapshot.status.model_clock = {s[6], s[7]};
    engine_->restore(snapshot);
    if (program_.layout.dynamics.region.used) restore_region(archive);
    if (remembers_rows()) recent_.array() = archive.array("recent rows", recent_.array().size());
    if (online_em_) online_em_->restore(archive);
    if (clock_) clock_->restore(archive);
  }

  void reset_emission() override {
    const math::Range part = program_.layout.emission.parameters;
    engine_->set_values(part.begin, std::span(program_.values).subspan(part.begin, part.end - part.begin));
  }

  void expect_wide_noise() override { diagnostics_.excuse_calibration(); }

  void copy_values(std::vector<double>& values) const override { engine_->copy_values(values); }

  void prefetch_values() override { prefetches_ = true; }

  EmissionSpec emission_at(const std::vector<double>& values) const override {
    return with_learned_values(spec_, program_, values).emission;
  }

  Spec learned() const override {
    Spec spec = with_learned_values(spec_, program_, engine_->values());
    if (online_em_) online_em_->describe(spec);
    return spec;
  }

  void describe_gp_mean(Spec& learned) const override {
    const math::Layout& layout = program_.layout;
    const std::vector<double> mixture = engine_->probe(std::vector<double>(2 * static_cast<std::size_t>(layout.dim)));
    const Mat inner = Eigen::Map<const Mat>(&mixture[layout.dim], layout.dynamics.gp.points, layout.dim).transpose();
    const Frames& frames = program_.frames;
    take_gp_mean(learned.dynamics.gp, frames.state.scale.asDiagonal() * process_axes(learned, frames).mixing * inner,
                 argument_frame(spec_, frames));
  }

  std::span<const std::string> warnings() const override { return diagnostics_.warnings(); }
  std::string backend() const override { return backend_name(options_.backend); }
  KernelUse kernels() const override { return engine_->kernels(); }

 private:
  template <class Visit>
  void each_array(Snapshot& snapshot, Visit visit) const {
    const math::Layout& layout = program_.layout;
    visit("parameters", snapshot.parameters, layout.learning.model.end);
    visit("first moments", snapshot.first_moments, layout.learning.model.end);
    visit("second moments", snapshot.second_moments, layout.learning.model.end);
    visit("log weights", snapshot.log_weights, layout.particles);
    visit("records", snapshot.records, static_cast<std::size_t>(layout.particles) * (layout.record.size + older()));
  }

  // In a file, a record's states go on into the `older` numbers of its path.
  Index own_states() const { return spec_.dim * Index{1 + program_.layout.record.past}; }
  Index older() const { return std::max<Index>(math::path_size(program_.layout) - own_states(), 0); }
  auto by_particle(const std::vector<double>& all) const {
    const Index particles = program_.layout.particles;
    return Eigen::Map<const Mat>(all.data(), std::ssize(all) / particles, particles);
  }

  void join_paths(Snapshot& snapshot) const {
    if (older() == 0) return;
    const auto records = by_particle(snapshot.records);
    std::vector<double> joined(snapshot.records.size() + older() * records.cols());
    Eigen::Map<Mat>(joined.data(), records.rows() + older(), records.cols()) << records.topRows(own_states()),
        by_particle(snapshot.paths).bottomRows(older()), records.bottomRows(records.rows() - own_states());
    snapshot.records = std::move(joined);
  }

  void split_paths(Snapshot& snapshot) const {
    if (older() == 0) return;
    const std::vector<double> joined = std::exchange(snapshot.records, {});
    const Index path = own_states() + older();
    const auto all = by_particle(joined);
    for (const auto& column : all.colwise()) {
      snapshot.paths.insert(snapshot.paths.end(), column.data(), column.data() + path);
      snapshot.records.insert(snapshot.records.end(), column.data(), column.data() + own_states());
      snapshot.records.insert(snapshot.records.end(), column.data() + path, column.data() + column.size());
    }
  }

  /// The visited box is never smaller than it started.
  void restore_region(const Archive& archive) {
    std::vector<double> values = engine_->values();
    Eigen::Map<Mat> box(&values[program_.layout.dynamics.region.visited], spec_.dim, 2);
    const Mat saved = as_vector(archive.array("visited", 2 * box.rows())).reshaped(spec_.dim, 2);
    box = side_by_side(box.col(0).cwiseMin(saved.col(0)), box.col(1).cwiseMax(saved.col(1)));
    for (int axis = 0; axis < spec_.dim; ++axis) math::refresh_region(program_.layout, values.data(), axis);
    engine_->set_values(0, values);
  }

  std::vector<double> weights() const {
    std::vector<double> all = engine_->log_weights();
    const double peak = std::ranges::max(all);
    for (double& weight : all) weight = std::exp(weight - peak);
    const double total = std::accumulate(all.begin(), all.end(), 0.0);
    for (double& weight : all) weight /= total;
    return all;
  }

  /// A trial may begin in mid-motion, and a cloud with little noise that began at rest would take long to catch up. So
  /// each of its first rows may place a lag of its own.
  bool is_placing(const RowView& row) const {
    if (!spec_.observes_lags || row.restart) return false;
    for (int back = 1; back < spec_.lags; ++back) {
      if (recent_.restarts(back)) return std::ranges::none_of(row.observation, [](double y) { return std::isnan(y); });
    }
    return false;
  }

  /// Decoding asks the cloud after each row.
  int batch() const { return options_.decode ? 1 : engine_->capacity(); }
  bool adapts() const { return online_em_ && options_.learn; }
  bool remembers_rows() const { return online_em_ || spec_.lags > 1; }

  /// Encodes as many of the rows as go into one batch, and returns how many.
  std::size_t begin_batch(std::span<const RowView> rows) {
    const std::size_t due = adapts() ? online_em_->rows_until_due() : SIZE_MAX;
    const std::size_t count = encode(rows.first(std::min<std::size_t>({rows.size(), due, std::size_t(batch())})));
    if ((count == rows.size() && std::exchange(prefetches_, false)) || count == due) engine_->prefetch();
    return count;
  }

  /// Returns how many rows it took. One whose time is refused waits until it is the first.
  std::size_t encode(std::span<const RowView> rows) {
    const std::size_t row_size = program_.layout.row.size;
    encoded_.resize(rows.size() * row_size);
    constants_.clear();
    ahead_ = clock_;
    for (const RowView& row : rows) {
      const std::span<double> out = std::span(encoded_).subspan(constants_.size() * row_size, row_size);
      try {
        if (ahead_) encoder_.encode(ahead_->pass(row.time, row.restart, row.observation), out);
      } catch (const RowError&) {
        if (constants_.empty()) throw;
        break;
      }
      recent_.push(row.inputs, row.restart);
      recent_.inputs(0, lagged_);
      constants_.push_back(encoder_.encode({row.observation, lagged_, row.restart}, out) + row.log_withheld);
      if (is_placing(row)) out[0] = math::kPlacingRow;
    }
    encoded_.resize(constants_.size() * row_size);
    return constants_.size();
  }

  /// Waits for the rows that were submitted, and publishes those that were filtered.
  void settle(std::span<const RowView> rows, Results& results) {
    const math::Layout& layout = program_.layout;
    const std::span<const double> reports = engine_->collect();
    const std::size_t done = reports.size() / math::Report::size(layout);
    for (std::size_t r = 0; r < done; ++r) {
      const double* const report = &reports[r * math::Report::size(layout)];
      if (rows[r].restart) results.start_trial();
      if (clock_) clock_->pass(rows[r].time, rows[r].restart, rows[r].observation);
      Estimate& estimate = publish(program_, report, results);
      if (options_.decode) decode_cloud(*engine_, program_, estimate);
      if (adapts()) online_em_->see(report[math::Report::information(layout)]);
      if (const double blame = report[math::Report::blame(layout)]; blame > 0 && !diagnostics_.has_told_of_blame())
        diagnostics_.blame(results.steps(), blame_of(program_, blame));
      diagnostics_.see(results.steps(), report[math::Report::ess], report[math::Report::nis]);
    }
    diagnostics_.add(engine_->take_warnings());
    if (rows[0].device != nullptr) {
      recent_.settle(0);
      for (std::size_t r = 0; r < done; ++r) recent_.push(engine_->inputs_taken(r), rows[r].restart);
    }
    recent_.settle(done);
    if (adapts()) online_em_->follow(recent_);
    if (done < rows.size()) throw NoFitError(why_unfit(program_, engine_->status().blame));
  }

  Spec spec_;
  Program program_;
  RowEncoder encoder_;
  EngineFactory make_engine_;
  std::unique_ptr<Engine> engine_;
  Options options_;
  RecentRows recent_;
  std::optional<Clock> clock_;  ///< a mechanism's
  std::optional<Clock> ahead_;
  std::optional<adapt::Adapter> online_em_;
  Diagnostics diagnostics_;
  std::vector<double> lagged_;
  std::vector<double> encoded_;
  std::vector<double> constants_;
  bool prefetches_ = false;
};

}  // namespace

std::unique_ptr<Estimator> make_pilot_filter(Spec spec, const Frames& frames, const Options& options,
                                             const EngineFactory& make_engine, std::int64_t particles) {
  return ParticleFilter::small(std::move(spec), frames, options, make_engine, particles);
}

std::unique_ptr<Estimator> make_particle_filter(const Spec& spec, const Frames& frames, const Options& options,
                                                const EngineFactory& make_engine) {
  Options used = options;
  if (frames.needs_double && used.backend == Backend::automatic) used.backend = Backend::reference;
  if (frames.needs_double && used.backend != Backend::reference) {
    refuse(spec.mean.name(),
           " is over 100,000 sds from the first row, or from 0 where formulas read it, which float32 cannot resolve. "
           "Move it nearer, or use the reference back end.");
  }
  return std::make_unique<ParticleFilter>(spec, frames, used, make_engine, true);
}

}  // namespace svmc
