#include "svmc/bank.hpp"

#include "host/api/backends.hpp"
#include "host/api/preparation.hpp"
#include "host/mechanism/bank.hpp"
#include "host/method/estimator.hpp"
#include "support/backend_names.hpp"
#include "support/stopwatch.hpp"

namespace svmc {

class __attribute__((visibility("hidden"))) Bank::Impl {
 public:
  Impl(const Model& model, const BankOptions& options)
      : options_(options),
        mechanism_(read_mechanism(keys_with_options(model, options.run))),
        make_(bank_factory(options.run, options.devices)) {
    if (is_gaussian(mechanism_.method)) refuse("a bank holds particle filters. Leave filter.method out.");
    const Matrix& values = options.values;
    check_recording({values});
    if (values.columns != options.names.size())
      refuse("there are ", count_of(std::ssize(options.names), "name"), ", but ", values.columns,
             " columns of values.");
    for (std::size_t i = 0; i < values.columns; ++i) vary(i);
  }

  /// Each row's evidence is kept only if there is a place for it.
  void run(std::span<const Recording> recordings, Matrix* evidences) {
    const Stopwatch watch;
    if (recordings.empty()) refuse("there is no recording.");
    if (!bank_) begin(recordings.size());
    if (recordings.size() != clocks_.size())
      refuse("the bank takes ", count_of(std::ssize(clocks_), "recording"), " at a time, as in its first run.");
    std::vector<std::vector<RowView>> data_sets;
    for (std::size_t k = 0; k < recordings.size(); ++k) {
      std::vector<RowView>& rows = data_sets.emplace_back(rows_of_trials(recordings.subspan(k, 1)));
      if (!rows.empty()) rows[0].restart = restarts_[k];
    }
    std::vector<Clock> ahead = clocks_;
    const Timeline timeline = make_timeline(mechanism_, bank_->program(), data_sets, ahead);
    if (evidences != nullptr)
      *evidences = {totals.size(), timeline.rows, std::vector<double>(totals.size() * timeline.rows)};
    std::ranges::for_each(results, &Results::clear);
    for (std::size_t first = 0, most = bank_->engine().capacity(); first < timeline.rows; first += most) {
      bank_->run(timeline, first, std::min(most, timeline.rows - first));
      for (std::size_t m = 0; m < totals.size(); ++m) {
        for (std::size_t t = first; t < std::min(first + most, data_sets[m % data_sets.size()].size()); ++t) {
          const double evidence = take_report(bank_->report(t - first, m), t, m);
          totals[m] += evidence;
          if (evidences != nullptr) (*evidences)(m, t) = evidence;
        }
      }
    }
    clocks_ = ahead;
    for (std::size_t k = 0; k < data_sets.size(); ++k) restarts_[k] = restarts_[k] && data_sets[k].empty();
    summary.steps += static_cast<std::int64_t>(timeline.rows);
    summary.log_evidence = std::ranges::max(totals, {}, [](double total) { return std::fmax(total, -HUGE_VAL); });
    summary.kernel_launches = bank_->engine().launches();
    summary.seconds += watch.seconds();
  }

  void start_trial() { restarts_.assign(restarts_.size(), true); }

  std::vector<double> totals;
  std::vector<Results> results;
  Matrix means;
  Summary summary{.method = "bootstrap"};

 private:
  void vary(std::size_t column) {
    const std::string& name = options_.names[column];
    Words known;
    for (const Parameter& parameter : mechanism_.parameters) known.push_back(parameter.name);
    const auto at = static_cast<int>(std::ranges::find(known, name) - known.begin());
    if (at == std::ssize(known))
      refuse("there is no ", quote(name), " in the model's [parameters]", known.empty() ? "" : ", which are ",
             join(known, ", "), ".");
    if (std::ranges::count(varied_, at) > 0) refuse("the parameter ", name, " is given twice.");
    for (std::size_t m = 0; m < options_.values.rows; ++m) {
      if (!std::isfinite(options_.values(m, column))) refuse("filter ", m + 1, " has no finite value of ", name, ".");
      check_range(mechanism_.parameters[at], options_.values(m, column));
    }
    varied_.push_back(at);
  }

  void begin(std::size_t recordings) {
    const std::size_t members = std::max({options_.values.rows, options_.seeds.size(), recordings});
    if ((!varied_.empty() && options_.values.rows != members) ||
        (!options_.seeds.empty() && options_.seeds.size() != members) || (recordings > 1 && recordings != members)) {
      refuse("there are ", options_.values.rows, " rows of values, ", options_.seeds.size(), " seeds and ", recordings,
             " recordings. Those that differ between the filters must be as many.");
    }
    const BankShape shape{static_cast<std::uint32_t>(members), static_cast<std::uint32_t>(mechanism_.particles),
                          static_cast<std::uint32_t>(recordings), mechanism_.ess_threshold};
    bank_.emplace(mechanism_,
                  BankPurpose{varied_, false, options_.estimates, options_.estimates && options_.run.predictions},
                  shape, make_);
    std::vector<Cloud> clouds;
    for (std::size_t m = 0; m < members; ++m) {
      clouds.push_back(bank_->fresh_cloud(options_.seeds.empty() ? options_.run.seed + m : options_.seeds[m],
                                          options_.values.row(m)));
      clouds.back().status.data = static_cast<int>(m % recordings);
    }
    bank_->engine().load(clouds);
    clocks_.assign(recordings, Clock(mechanism_.time));
    restarts_.assign(recordings, true);
    totals.resize(members);
    results.resize(members);
    means = {members, mechanism_.states.size(), std::vector<double>(members * mechanism_.states.size(), NAN)};
    summary.backend = backend_name(bank_->engine().backend());
    summary.dim = mechanism_.dim();
    summary.channels = std::ssize(mechanism_.channels);
    summary.inputs = mechanism_.inputs;
  }

  void warn(std::size_t member, std::size_t row, const std::string& text) {
    constexpr std::size_t kMostWarnings = 8;
    if (summary.warnings.size() < kMostWarnings)
      summary.warnings.push_back(concat("filter ", member + 1, ", row ", summary.steps + row + 1, ": ", text));
    else if (summary.warnings.size() == kMostWarnings)
      summary.warnings.emplace_back("more filters have such warnings.");
  }

  double take_report(std::span<const double> report, std::size_t row, std::size_t member) {
    using Part = math::BankLayout;
    if (!std::isfinite(totals[member])) return totals[member];
    std::copy_n(&report[Part::kMean], means.columns, &means(member, 0));
    if (report[Part::kInvalid] > 0 && !std::exchange(told_of_invalid_, true))
      warn(member, row, bank_->blame(report) + ".");
    if (std::isinf(report[Part::kEvidence])) warn(member, row, "no particle fits, so the log evidence is -inf.");
    if (options_.estimates && std::isfinite(report[Part::kEvidence])) {
      const std::size_t predictions = options_.run.predictions ? mechanism_.channels.size() : 0;
      Estimate& estimate = results[member].add(report[Part::kEvidence], means.columns, predictions);
      bank_->describe(report, estimate);
      if (!options_.run.covariance) results[member].drop_covariance(estimate);
    }
    return report[Part::kEvidence];
  }

  BankOptions options_;
  Mechanism mechanism_;
  BankFactory make_;
  std::vector<int> varied_;
  std::optional<MechanismBank> bank_;
  std::vector<Clock> clocks_;
  std::vector<bool> restarts_;
  bool told_of_invalid_ = false;
};

Bank::Bank(const Model& model, const BankOptions& options) : impl_(std::make_unique<Impl>(model, options)) {}
Bank::Bank(Bank&& other) noexcept = default;
Bank& Bank::operator=(Bank&& other) noexcept = default;
Bank::~Bank() = default;

Matrix Bank::run(std::span<const Recording> recordings) {
  Matrix evidences;
  impl_->run(recordings, &evidences);
  return evidences;
}

void Bank::feed(std::span<const Recording> recordings) { impl_->run(recordings, nullptr); }

std::span<const Estimate> Bank::estimates(std::size_t filter) const {
  if (filter >= impl_->results.size())
    refuse("the bank has run ", count_of(std::ssize(impl_->results), "filter"), ", numbered from 0.");
  return impl_->results[filter].view();
}

void Bank::start_trial() { impl_->start_trial(); }
std::vector<double> Bank::log_evidence() const { return impl_->totals; }
Matrix Bank::means() const { return impl_->means; }
Summary Bank::summary() const { return impl_->summary; }

}  // namespace svmc
