// The public Bank.
#include "host/api/bank_impl.hpp"
#include "host/model/parameters.hpp"
#include "support/stopwatch.hpp"

namespace svmc {

Bank::Impl::Impl(BankOptions options) : options_(std::move(options)) {
  const Matrix& values = options_.values;
  check_recording({values});
  if (values.columns != options_.names.size())
    refuse("there are ", count_of(std::ssize(options_.names), "name"), ", but ", values.columns, " columns of values.");
  for (std::size_t i = 0; i < values.columns; ++i) {
    const std::string& name = options_.names[i];
    if (std::ranges::count(options_.names, name) + std::ranges::count(options_.names, kParameterTable + name) > 1)
      refuse("the parameter ", name, " is given twice.");
    for (std::size_t m = 0; m < values.rows; ++m) {
      if (!std::isfinite(values(m, i))) refuse("filter ", m + 1, " has no finite value of ", name, ".");
    }
  }
}

void Bank::Impl::run(std::span<const Recording> recordings, Matrix* evidences, bool flushes) {
  const Stopwatch watch;
  if (recordings_ == 0) {
    if (recordings.empty()) return;
    const std::size_t members = std::max({options_.values.rows, options_.seeds.size(), recordings.size()});
    if ((!options_.names.empty() && options_.values.rows != members) ||
        (!options_.seeds.empty() && options_.seeds.size() != members) ||
        (recordings.size() > 1 && recordings.size() != members)) {
      refuse("there are ", options_.values.rows, " rows of values, ", options_.seeds.size(), " seeds and ",
             recordings.size(), " recordings. Those that differ between the filters must be as many.");
    }
    totals.resize(members);
    results.resize(members);
    begin();
    recordings_ = recordings.size();
  }
  if (!recordings.empty() && recordings.size() != recordings_)
    refuse("the bank takes ", count_of(static_cast<std::int64_t>(recordings_), "recording"),
           " at a time, as in its first run.");
  std::size_t longest = 0;
  for (const Recording& recording : recordings) longest = std::max(longest, recording.observations.rows);
  if (evidences != nullptr) *evidences = {totals.size(), longest, std::vector<double>(totals.size() * longest)};
  std::ranges::for_each(results, &Results::clear);
  filter(recordings, evidences, flushes);
  summary.steps += static_cast<std::int64_t>(longest);
  summary.log_evidence = std::ranges::max(totals);
  summary.seconds += watch.seconds();
}

void Bank::Impl::check_member(std::size_t member) const {
  if (member >= (recordings_ > 0 ? totals.size() : 0))
    refuse("the bank has run ", count_of(recordings_ > 0 ? std::ssize(totals) : 0, "filter"), ", numbered from 0.");
}

std::uint64_t Bank::Impl::seed_of(std::size_t member) const {
  return options_.seeds.empty() ? options_.run.seed + member : options_.seeds[member];
}

/// A name with no table is a parameter's.
Model Bank::Impl::with_values(const Model& model, std::size_t member) const {
  Entries keys = ModelAccess::entries(model);
  Entries ignored;
  KeyReader reader(ModelAccess::entries(model), ignored);
  const std::vector<Parameter> parameters = read_parameters(reader);
  for (std::size_t i = 0; i < options_.names.size(); ++i) {
    const std::string& name = options_.names[i];
    const auto parameter = std::ranges::find(parameters, name, &Parameter::name);
    if (parameter != parameters.end())
      put_parameter(keys, *parameter, options_.values(member, i));
    else
      put(keys, name, {scalar(options_.values(member, i)), ""});
  }
  return ModelAccess::make(std::move(keys), model.columns());
}

void Bank::Impl::warn(std::size_t member, const std::string& text) {
  constexpr std::size_t kMostWarnings = 8;
  if (summary.warnings.size() < kMostWarnings)
    summary.warnings.push_back(concat("filter ", member + 1, ", ", text));
  else if (summary.warnings.size() == kMostWarnings)
    summary.warnings.emplace_back("more filters have such warnings.");
}

Bank::Bank(const Model& model, const BankOptions& options) : impl_(Impl::of_engines(model, options)) {
  if (!impl_) impl_ = Impl::of_filters(model, options);
}
Bank::Bank(Bank&& other) noexcept = default;
Bank& Bank::operator=(Bank&& other) noexcept = default;
Bank::~Bank() = default;

Matrix Bank::run(std::span<const Recording> recordings) {
  if (recordings.empty()) refuse("there is no recording.");
  Matrix evidences;
  impl_->run(recordings, &evidences, true);
  return evidences;
}

void Bank::feed(std::span<const Recording> recordings) {
  if (recordings.empty()) refuse("there is no recording.");
  impl_->run(recordings, nullptr, false);
}

void Bank::flush() { impl_->run({}, nullptr, true); }

std::span<const Estimate> Bank::estimates(std::size_t filter) const {
  impl_->check_member(filter);
  return impl_->results[filter].view();
}

Summary Bank::summary(std::size_t filter) const {
  impl_->check_member(filter);
  return impl_->summary_of(filter);
}

Model Bank::model(std::size_t filter) const {
  impl_->check_member(filter);
  return impl_->model(filter);
}

void Bank::start_trial() { impl_->start_trial(); }
std::vector<double> Bank::log_evidence() const { return impl_->totals; }
Matrix Bank::means() const { return impl_->means; }
Summary Bank::summary() const { return impl_->summary; }

}  // namespace svmc
