// A Bank whose members are whole filters, each of which gives what it would alone.
#include "host/api/backends.hpp"
#include "host/api/bank_impl.hpp"
#include "host/api/cohort.hpp"
#include "host/api/filter_access.hpp"
#include "host/api/preparation.hpp"
#include "host/simd/cores.hpp"

namespace svmc {

class __attribute__((visibility("hidden"))) Bank::Impl::OfFilters final : public Bank::Impl {
 public:
  OfFilters(Model model, const BankOptions& options)
      : Impl(options),
        model_(std::move(model)),
        threads_(options.run.threads > 0 ? options.run.threads : available_threads()),
        cohort_(threads_) {
    if (options.run.live) refuse("a bank's filters advance together, so they cannot be live.");
    for (std::size_t m = 0; m < std::max<std::size_t>(options.values.rows, 1); ++m) {
      Summary fresh;
      try {
        const Model own = options.values.rows > 0 ? with_values(model_, m) : model_;
        fresh = Filter(own, options_of_member(options.run, options.devices, 0, 1)).summary();
      } catch (const InputError& error) {
        if (options.values.rows == 0) throw;
        refuse("filter ", m + 1, ": ", error.what());
      }
      if (fresh.dim == 0)
        refuse("a bank does not choose its filters' structure. Give state.dim, or the summary's structure.");
      summary.method = fresh.method;
    }
  }

  void start_trial() override { std::ranges::for_each(filters_, &Filter::start_trial); }
  Model model(std::size_t member) const override { return filters_[member].model(); }
  Summary summary_of(std::size_t member) const override { return filters_[member].summary(); }

 private:
  void begin() override {
    filters_.clear();
    for (std::size_t m = 0; m < totals.size(); ++m) {
      Options own = options_of_member(options_.run, options_.devices, m, totals.size());
      own.seed = seed_of(m);
      own.threads = std::max(threads_ / static_cast<int>(totals.size()), 1);
      own.note = {};
      FilterAccess::use_engines(
          filters_.emplace_back(with_values(model_, m), own),
          [this](const Image& image, const Options& options) { return cohort_.make_engine(image, options); });
    }
    last_means_.resize(totals.size());
    warned_.resize(totals.size());
  }

  /// Returns the evidence of each row that got a result.
  std::vector<double> run_member(std::size_t member, const Recording* recording, bool flushes) {
    std::vector<double> evidences;
    Filter& own = filters_[member];
    const auto take = [&] {
      for (const Estimate& estimate : own.estimates()) evidences.push_back(estimate.log_evidence);
      if (!own.estimates().empty()) last_means_[member] = own.estimates().back().mean;
      if (options_.estimates) results[member].append(own.estimates());
      totals[member] = own.summary().log_evidence;
    };
    try {
      if (recording != nullptr) own.run(*recording), take();
      if (flushes) own.flush(), take();
    } catch (const NoFitError&) {
      take();
      totals[member] = -HUGE_VAL;
      last_means_[member].clear();
    } catch (const RowError& error) {
      take();
      const Summary now = own.summary();
      refuse_row<RowError>(now.steps + now.rows_held - taken_[member] + 1, context_of(member) + error.what());
    }
    return evidences;
  }

  void filter(std::span<const Recording> recordings, Matrix* evidences, bool flushes) override {
    for (std::size_t k = 0; k < recordings.size(); ++k)
      FilterAccess::check_rows(Filter(with_values(model_, k)), recordings[k], context_of(k));
    const std::vector<double> before = totals;
    taken_.clear();
    for (const Filter& own : filters_) taken_.push_back(own.summary().steps + own.summary().rows_held);
    cohort_.run(filters_.size(), [&](std::size_t m) {
      const Recording* const recording = recordings.empty() ? nullptr : &recordings[m % recordings.size()];
      const std::int64_t held = filters_[m].summary().rows_held;
      const std::vector<double> own = std::isinf(totals[m]) ? std::vector<double>() : run_member(m, recording, flushes);
      for (std::size_t t = 0; evidences != nullptr && t < recording->observations.rows; ++t)
        (*evidences)(m, t) = held + t < own.size() ? own[held + t] : -HUGE_VAL;
    });
    summary.kernel_launches = 0;
    for (std::size_t m = 0; m < filters_.size(); ++m) {
      const Summary own = filters_[m].summary();
      for (; warned_[m] < own.warnings.size(); ++warned_[m]) warn(m, own.warnings[warned_[m]]);
      if (std::isinf(totals[m]) && !std::isinf(before[m]))
        warn(m, concat("row ", own.steps + 1, ": no particle fits, so the log evidence is -inf."));
      summary.kernel_launches += own.kernel_launches;
      std::tie(summary.backend, summary.kernel, summary.rows_held) = std::tie(own.backend, own.kernel, own.rows_held);
      std::tie(summary.channels, summary.inputs) = std::tie(own.channels, own.inputs);
      summary.dim = std::max(summary.dim, own.dim);
    }
    const auto dim = static_cast<std::size_t>(summary.dim);
    means = {filters_.size(), dim, std::vector<double>(filters_.size() * dim, NAN)};
    for (std::size_t m = 0; m < filters_.size(); ++m) std::ranges::copy(last_means_[m], &means(m, 0));
  }

  Model model_;
  int threads_;
  Cohort cohort_;
  std::vector<Filter> filters_;
  std::vector<std::vector<double>> last_means_;
  std::vector<std::size_t> warned_;
  std::vector<std::int64_t> taken_;  ///< each one's rows before this call
};

std::unique_ptr<Bank::Impl> Bank::Impl::of_filters(const Model& model, const BankOptions& options) {
  return std::make_unique<OfFilters>(model, options);
}

}  // namespace svmc
