#include "host/mechanism/bank.hpp"
#include "host/mechanism/filter.hpp"
#include "host/method/diagnostics.hpp"
#include "math/scalar_lanes.hpp"
#include "support/backend_names.hpp"

namespace svmc {
namespace {

class BootstrapFilter final : public MechanismFilter {
 public:
  BootstrapFilter(const Mechanism& mechanism, const Options& options, const BankFactory& make)
      : MechanismFilter(mechanism, options),
        particles_(static_cast<std::uint32_t>(mechanism.particles)),
        bank_(mechanism, {.covariance = true, .predictions = options.predictions},
              {1, particles_, 1, mechanism.ess_threshold}, make) {
    load(bank_.fresh_cloud(options.seed));
  }

  void run(std::span<const RowView> rows, Results& results) override {
    std::exception_ptr refusal;
    Clock ahead = clock_;
    timeline_.passages.clear();
    timeline_.values.clear();
    try {
      for (timeline_.rows = 0; timeline_.rows < rows.size(); ++timeline_.rows) {
        const RowView& row = rows[timeline_.rows];
        timeline_.passages.push_back(ahead.pass(row.time, row.restart, row.observation));
        encode_row(bank_.program(), row, timeline_.values);
      }
    } catch (const RowError&) {
      refusal = std::current_exception();
    }
    bank_.run(timeline_);
    for (std::size_t t = 0; t < timeline_.rows; ++t) {
      publish(bank_.report(t, 0), results);
      clock_.pass(rows[t].time, rows[t].restart, rows[t].observation);
    }
    if (refusal) std::rethrow_exception(refusal);
  }

  Particles particles() const override {
    Cloud cloud = bank_.engine().cloud(0);
    const Vec weights = (as_vector(cloud.log_weights).array() - cloud.status.peak).exp();
    return {{particles_, mechanism_.states.size(), std::move(cloud.records)}, as_array(weights / weights.sum())};
  }

  std::vector<std::uint32_t> ancestors() const override {
    const math::Member status = bank_.engine().cloud(0).status;
    const std::vector<std::uint64_t> sums = bank_.engine().weight_sums(0);
    math::Ancestry ancestry(sums.data(), particles_, status.resample,
                            math::systematic_offset<DoubleLanes>({status.seed, status.step}));
    std::vector<std::uint32_t> parents(particles_);
    for (std::uint32_t child = 0; child < particles_; ++child) parents[child] = ancestry.parent_of(child);
    return parents;
  }

  void save(Archive& archive) const override {
    save_cloud(bank_.engine().cloud(0), "cloud", archive);
    clock_.save(archive);
  }

  void restore(const Archive& archive) override {
    load(restore_cloud(archive, "cloud", bank_.fresh_cloud(options_.seed), particles_));
    clock_.restore(archive);
  }

  std::span<const std::string> warnings() const override { return warnings_; }
  std::string backend() const override { return backend_name(bank_.engine().backend()); }
  KernelUse kernels() const override {
    return {bank_.engine().launches() > 0 ? "general" : "", bank_.engine().launches()};
  }

 private:
  using Part = math::BankLayout;

  void load(const Cloud& cloud) { bank_.engine().load(std::span(&cloud, 1)); }

  Matrix draw_states(std::size_t count, std::uint64_t seed) const override {
    const Particles cloud = particles();
    std::vector<std::uint64_t> sums;
    for (const double weight : cloud.weights)
      sums.push_back((sums.empty() ? 0 : sums.back()) + math::integer_weight(weight, 0x1p60F));
    const double offset = math::systematic_offset<DoubleLanes>({~seed, 0});
    Matrix states{count, cloud.states.columns};
    for (std::uint32_t p = 0; p < count; ++p) {
      const std::uint32_t pick =
          math::search(sums.data(), particles_, math::stratum_position(p, offset, count, sums.back()));
      std::ranges::copy(cloud.states.row(pick), std::back_inserter(states.values));
    }
    return states;
  }

  [[noreturn]] void refuse_unfit(const std::string& blame) {
    Cloud cloud = bank_.engine().cloud(0);
    cloud.status.failed = false;
    load(cloud);
    refuse<NoFitError>(
        "no particle fits this row: ",
        !blame.empty()
            ? blame
            : "each one's likelihood is zero. Check the row's values and the parameters, or use more particles",
        ".");
  }

  void warn_once(bool& told, std::int64_t step, const std::string& text) {
    if (!std::exchange(told, true)) warnings_.push_back(concat("at row ", step, ", ", text, "."));
  }

  void publish(std::span<const double> report, Results& results) {
    if (!std::isfinite(report[Part::kEvidence])) refuse_unfit(bank_.blame(report));
    Estimate& estimate =
        results.add(report[Part::kEvidence], mechanism_.dim(), options_.predictions ? mechanism_.channels.size() : 0);
    bank_.describe(report, estimate);
    if (!options_.covariance) results.drop_covariance(estimate);
    if (report[Part::kInvalid] > 0) warn_once(told_of_invalid_, estimate.step, bank_.blame(report));
    if (is_collapsed(estimate.ess, particles_))
      warn_once(told_of_collapse_, estimate.step,
                "one or two particles took all the weight, so the evidence is unsure and likely too low. Use more "
                "particles, or check the model");
  }

  std::uint32_t particles_;
  MechanismBank bank_;
  Timeline timeline_;
  Words warnings_;
  bool told_of_invalid_ = false;
  bool told_of_collapse_ = false;
};

}  // namespace

std::unique_ptr<MechanismFilter> make_bootstrap_filter(const Mechanism& mechanism, const Options& options,
                                                       const BankFactory& make) {
  return std::make_unique<BootstrapFilter>(mechanism, options, make);
}

}  // namespace svmc
