// A filtering method, once its model is complete. The Filter holds rows back and counts; this does the estimating.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "host/analysis/posterior.hpp"
#include "host/files/archive.hpp"
#include "host/start/start.hpp"
#include "svmc/filter.hpp"

namespace svmc {

/// A list that reuses its Estimates, so a stream in its stride allocates nothing.
class Estimates {
 public:
  void clear() { count_ = 0; }
  std::span<const Estimate> view() const { return std::span(store_).first(count_); }

  std::span<Estimate> after(std::size_t count) { return std::span(store_).subspan(count, count_ - count); }

  void append(std::span<const Estimate> more) {
    for (const Estimate& estimate : more) next() = estimate;
  }

  /// The estimates from `first` on are those of the rows. A skipped step's is taken out.
  void drop_skipped(std::size_t first, std::span<const RowView> rows) {
    const std::size_t end = std::exchange(count_, first);
    for (std::size_t i = first; i < end; ++i) {
      if (!rows[i - first].skipped && count_++ != i) std::swap(store_[count_ - 1], store_[i]);
    }
  }

 protected:
  Estimate& next() {
    if (count_ == store_.size()) store_.emplace_back();
    return store_[count_++];
  }

 private:
  std::vector<Estimate> store_;
  std::size_t count_ = 0;
};

/// The results of one call, and the totals of all.
class Results : public Estimates {
 public:
  std::int64_t steps() const { return steps_; }
  double log_evidence() const { return log_evidence_; }

  /// The formulas' t at the last row, which counts from 1 in each trial.
  std::int64_t time() const { return steps_ - before_trial_; }
  /// A trial starts at the next row, or so many rows earlier.
  void start_trial(std::int64_t rows_ago = 0) { before_trial_ = steps_ - rows_ago; }

  void resume(std::int64_t steps, std::int64_t time, double log_evidence) {
    before_trial_ = steps - time;
    steps_ = steps;
    log_evidence_ = log_evidence;
  }

  /// The next step's estimate, with room for its moments and predictions.
  Estimate& add(double log_evidence, std::size_t dim, std::size_t predictions) {
    Estimate& estimate = next();
    estimate.step = ++steps_;
    log_evidence_ += estimate.log_evidence = log_evidence;
    estimate.mean.resize(dim);
    estimate.sd.resize(dim);
    if (estimate.covariance.values.empty()) std::swap(estimate.covariance, spare_covariance_);
    estimate.covariance.rows = estimate.covariance.columns = dim;
    estimate.covariance.values.resize(dim * dim);
    estimate.prediction.resize(predictions);
    return estimate;
  }

  /// Takes back the room of a covariance that nobody has asked for, which then serves the next row.
  void drop_covariance(Estimate& estimate) { spare_covariance_ = std::exchange(estimate.covariance, {}); }

  /// While the estimates are wanted on a device too.
  std::optional<KeptEstimates> on_device;

 private:
  Matrix spare_covariance_;
  std::int64_t steps_ = 0;
  std::int64_t before_trial_ = 0;
  double log_evidence_ = 0;
};

class Estimator {
 public:
  Estimator() = default;
  Estimator(const Estimator&) = delete;
  Estimator& operator=(const Estimator&) = delete;
  virtual ~Estimator() = default;

  /// Improves the starting values on the rows that were held for them.
  virtual void warm_up(std::span<const RowView> /*rows*/) {}

  /// Adds a result for each row. At a row that it cannot explain it throws NoFitError, and that row changes nothing.
  virtual void run(std::span<const RowView> rows, Results& results) = 0;

  /// Whether the rows may lie on its device. If that changes during a `run` of such rows, the run ends there.
  virtual bool takes_device_rows() const { return false; }

  virtual std::optional<DeviceParticles> device_particles() const { return std::nullopt; }
  virtual Particles particles() const = 0;
  /// For a particle filter, with as many as it has.
  virtual void set_particles(const Particles& /*cloud*/) {}
  /// Of the particles that the next row will make, if it does not start a trial.
  virtual std::vector<std::uint32_t> ancestors() const { return {}; }
  virtual Spec learned() const = 0;

  /// That spec's emission in two halves: a copy, which allocates only the first time, and the rest, which any thread
  /// may do while rows are filtered.
  virtual void copy_values(std::vector<double>& values) const = 0;
  virtual EmissionSpec emission_at(const std::vector<double>& values) const = 0;

  /// That copy will follow the next `run`, so a device may send it with the results.
  virtual void prefetch_values() {}

  /// Valid while the estimator lives.
  virtual Posterior posterior() const = 0;

  virtual void save(Archive& archive) const = 0;
  virtual void restore(const Archive& archive) = 0;

  /// After `restore`: the emission goes back to the values that this estimator was made with.
  virtual void reset_emission() = 0;

  /// The model's noise is wider than one step's errors on purpose, so that is no cause for a warning.
  virtual void expect_wide_noise() {}

  /// Adds to what `learned` gave the mean of the particles' GPs.
  virtual void describe_gp_mean(Spec& /*learned*/) const {}

  /// Whether the next row must first wait for the model to be repaired or started again.
  virtual bool stalls() { return false; }

  /// How often the cloud has been replaced by one that does not descend from it.
  virtual std::int64_t replacements() const { return 0; }

  virtual std::span<const std::string> warnings() const { return {}; }
  virtual std::string backend() const = 0;
  virtual KernelUse kernels() const { return {}; }
};

/// One that stands in front of another, and passes the questions on to it.
class Wrapper : public Estimator {
 public:
  bool takes_device_rows() const override { return inner_->takes_device_rows(); }
  std::optional<DeviceParticles> device_particles() const override { return inner_->device_particles(); }
  Particles particles() const override { return inner_->particles(); }
  void set_particles(const Particles& cloud) override { inner_->set_particles(cloud); }
  std::vector<std::uint32_t> ancestors() const override { return inner_->ancestors(); }
  Spec learned() const override { return inner_->learned(); }
  void describe_gp_mean(Spec& learned) const override { inner_->describe_gp_mean(learned); }
  void copy_values(std::vector<double>& values) const override { inner_->copy_values(values); }
  EmissionSpec emission_at(const std::vector<double>& values) const override { return inner_->emission_at(values); }
  Posterior posterior() const override { return inner_->posterior(); }
  void reset_emission() override { inner_->reset_emission(); }
  std::string backend() const override { return inner_->backend(); }
  KernelUse kernels() const override {
    return {inner_->kernels().kind, earlier_launches_ + inner_->kernels().launches};
  }

 protected:
  /// The source's cloud and all that it has learned go on in `next`, which takes the inner estimator's place.
  void succeed(const Estimator& source, std::unique_ptr<Estimator> next) {
    Archive archive;
    source.save(archive);
    next->restore(archive);
    earlier_launches_ += inner_->kernels().launches;
    inner_ = std::move(next);
  }

  /// Runs the inner estimator, and then calls `settle` with the estimates that it gave, even if it refused a row.
  template <class Settle>
  void run_then(std::span<const RowView> rows, Results& results, Settle settle) {
    const std::size_t before = results.view().size();
    try {
      inner_->run(rows, results);
    } catch (const NoFitError&) {
      settle(results.after(before));
      throw;
    }
    settle(results.after(before));
  }

  std::unique_ptr<Estimator> inner_;

 private:
  std::int64_t earlier_launches_ = 0;
};

}  // namespace svmc
