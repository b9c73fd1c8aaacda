// A Bank whose members differ only in a mechanism's parameters, and in their seeds or data. It may have a million.
#include "host/api/backends.hpp"
#include "host/api/bank_impl.hpp"
#include "host/api/preparation.hpp"
#include "host/mechanism/bank.hpp"
#include "host/model/columns.hpp"
#include "host/particle/reports.hpp"
#include "support/backend_names.hpp"

namespace svmc {

class __attribute__((visibility("hidden"))) Bank::Impl::OfEngines final : public Bank::Impl {
 public:
  OfEngines(Model model, Mechanism mechanism, const BankOptions& options)
      : Impl(options),
        model_(std::move(model)),
        mechanism_(std::move(mechanism)),
        make_(bank_factory(options.run, options.devices)) {
    for (std::size_t i = 0; i < options.names.size(); ++i) {
      const auto found = std::ranges::find(mechanism_.parameters, options.names[i], &Parameter::name);
      for (std::size_t m = 0; m < options.values.rows; ++m) check_range(*found, options.values(m, i));
      varied_.push_back(static_cast<int>(found - mechanism_.parameters.begin()));
    }
    summary.method = mechanism_.method == Method::svmc ? "svmc" : "bootstrap";
  }

  void start_trial() override { restarts_.assign(restarts_.size(), true); }
  Model model(std::size_t member) const override { return with_values(model_, member); }

  Summary summary_of(std::size_t member) const override {
    Summary own = summary;
    own.steps = steps_[member];
    own.log_evidence = totals[member];
    return own;
  }

 private:
  void begin() override {
    const std::size_t members = totals.size();
    std::vector<std::uint64_t> seeds(members);
    for (std::size_t m = 0; m < members; ++m) seeds[m] = seed_of(m);
    const Options& run = options_.run;
    bank_.emplace(mechanism_,
                  RunSettings{.predictions = options_.estimates && run.predictions,
                              .covariance = options_.estimates && run.covariance,
                              .quantiles = options_.estimates ? run.quantiles : std::vector<double>(),
                              .best_particle = options_.estimates && run.best_particle},
                  MechanismPurpose{}, seeds, make_);
    for (std::size_t m = 0; m < members; ++m) bank_->set_parameters(m, varied_, options_.values.row(m));
    steps_.resize(members);
    means = {members, mechanism_.states.size(), std::vector<double>(members * mechanism_.states.size(), NAN)};
    summary.backend = backend_name(bank_->engine(0).backend());
    summary.warnings = bank_->engine(0).take_warnings();
    summary.dim = mechanism_.dim();
    summary.channels = std::ssize(mechanism_.channels);
    summary.inputs = mechanism_.inputs;
  }

  std::vector<Timeline> encode(std::span<const Recording> recordings) {
    clocks_.resize(recordings.size(), Clock(mechanism_.time));
    restarts_.resize(recordings.size(), true);
    std::vector<Clock> ahead = clocks_;
    std::vector<Timeline> timelines;
    for (std::size_t k = 0; k < recordings.size(); ++k) {
      std::vector<RowView> rows = rows_of_trials(recordings.subspan(k, 1));
      if (!rows.empty()) rows[0].restart = restarts_[k];
      timelines.push_back(bank_->timeline_of(rows, ahead[k], context_of(k)));
    }
    clocks_ = ahead;
    for (std::size_t k = 0; k < recordings.size(); ++k) restarts_[k] = restarts_[k] && timelines[k].rows == 0;
    return timelines;
  }

  void filter(std::span<const Recording> recordings, Matrix* evidences, bool /*flushes*/) override {
    if (recordings.empty()) return;
    const std::vector<Timeline> timelines = encode(recordings);
    const auto listen = [&](std::size_t member, std::size_t row, const double* report) {
      std::copy_n(report + math::Summary::mean, means.columns, &means(member, 0));
      if (evidences != nullptr) (*evidences)(member, row) = report[math::Report::log_evidence];
      if (options_.estimates) publish(bank_->program(), report, results[member]);
    };
    std::vector<bool> stopped(totals.size());
    for (std::size_t m = 0; m < totals.size(); ++m) stopped[m] = std::isinf(totals[m]);
    const std::vector<MechanismBank::Outcome> outcomes = bank_->run(timelines, listen, stopped);
    for (std::size_t m = 0; m < totals.size(); ++m) {
      const MechanismBank::Outcome& outcome = outcomes[m];
      const auto warn_at = [&](std::size_t row, const std::string& text) {
        warn(m, concat("row ", steps_[m] + row + 1, ": ", text));
      };
      if (outcome.blame > 0 && !std::exchange(told_of_blame_, true))
        warn_at(outcome.blamed_row,
                concat("some particles get no weight, since ", blame_of(bank_->program(), outcome.blame), "."));
      if (outcome.unfit) warn_at(outcome.rows, "no particle fits, so the log evidence is -inf.");
      if (outcome.unfit) std::fill_n(&means(m, 0), means.columns, NAN);
      totals[m] += outcome.log_evidence;
      steps_[m] += static_cast<std::int64_t>(outcome.rows);
      for (std::size_t t = outcome.rows; evidences != nullptr && t < timelines[m % timelines.size()].rows; ++t)
        (*evidences)(m, t) = -HUGE_VAL;
    }
    const KernelUse kernels = bank_->kernels();
    summary.kernel = kernels.kind;
    summary.kernel_launches = kernels.launches;
  }

  Model model_;
  Mechanism mechanism_;
  BankFactory make_;
  std::vector<int> varied_;
  std::optional<MechanismBank> bank_;
  std::vector<Clock> clocks_;
  std::vector<bool> restarts_;
  std::vector<std::int64_t> steps_;
  bool told_of_blame_ = false;
};

/// Null if the members need more than an engine each. Any model of formulas that is given whole can be read as a
/// mechanism, and is if its parameters are to differ.
std::unique_ptr<Bank::Impl> Bank::Impl::of_engines(const Model& model, const BankOptions& options) {
  const Entries keys = keys_with_options(model, options.run);
  Entries ignored;
  KeyReader reader(keys, ignored);
  Words known;
  for (const Parameter& parameter : read_parameters(reader)) {
    if (!parameter.is_constant()) known.push_back(parameter.name);
  }
  bool has_keys = false;
  for (const std::string& name : options.names) {
    if (name.find('.') != std::string::npos)
      has_keys = true;
    else if (std::ranges::count(known, name) == 0)
      refuse("there is no ", quote(name), " in the model's [parameters]", known.empty() ? "" : ", which are ",
             join(known, ", "), ".");
  }
  if (has_keys || options.run.decode || !options.run.targets.empty() || counts_channels_by_data(keys) ||
      (options.names.empty() && !is_mechanism(keys)))
    return nullptr;
  std::optional<Mechanism> mechanism;
  try {
    mechanism = read_mechanism(keys);
  } catch (const InputError&) {
    return nullptr;  // a filter will say so, if it is a mistake
  }
  if (mechanism->learns() || mechanism->method > Method::bootstrap) return nullptr;
  return std::make_unique<OfEngines>(model, std::move(*mechanism), options);
}

}  // namespace svmc
