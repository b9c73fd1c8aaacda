#include "host/inference/estimand.hpp"

#include "host/particle/reports.hpp"

namespace svmc {

Entries with_values_by_trial(Entries keys, std::span<const Recording> trials) {
  const auto count = static_cast<std::size_t>(
      std::ranges::count_if(trials, [](const Recording& trial) { return trial.observations.rows > 0; }));
  if (count == 0) refuse("there are no rows.");
  const Mechanism mechanism = read_mechanism_alone(keys);
  if (const std::int64_t given = mechanism.time.trials; given > 0 && std::cmp_not_equal(given, count))
    refuse("the parameters have values for ", count_of(given, "trial"), ", but the data have ", count, ".");
  for (const Parameter& parameter : mechanism.parameters) {
    if (parameter.by_trial && parameter.prior && parameter.array.empty())
      put(keys, parameter.key, {Numbers{{count, 1, std::vector(count, parameter.value)}, 1}, ""});
  }
  return keys;
}

Estimand::Estimand(Entries given, std::span<const Recording> trials, BankFactory factory)
    : ParameterSpace(read_mechanism_alone(given), std::move(factory)),
      keys(std::move(given)),
      rows(rows_of_trials(trials)) {}

Model Estimand::model_at(const Vec& values) const {
  Entries entries = keys;
  for (Index i = 0; i < size(); ++i) put_parameter(entries, parameter(i), values[i]);
  return ModelAccess::make(std::move(entries));
}

ParameterSpace Estimand::in_one_trial() const {
  Entries entries = keys;
  for (Index i = 0; i < size(); ++i) {
    if (parameter(i).by_trial) put(entries, parameter(i).key, {scalar(parameter(i).value), ""});
  }
  return {read_mechanism_alone(std::move(entries)), make};
}

Timeline Estimand::timeline_for(const MechanismBank& bank) const {
  Clock clock(mechanism.time);
  return bank.timeline_of(rows, clock);
}

Mat Estimand::log_evidences(const Mat& values, Index replicates, std::int64_t particles, std::uint64_t seed,
                            Words& warnings) const {
  MechanismBank bank = make_bank(values.rows() * replicates, particles, seed, math::Purpose::audit);
  for (Index m = 0; m < values.rows() * replicates; ++m)
    bank.set_parameters(m, varied, as_array(values.row(m / replicates)));
  const std::vector<MechanismBank::Outcome> outcomes = bank.run(std::array{timeline_for(bank)});
  Mat all = Mat::NullaryExpr(values.rows(), replicates,
                             [&](Index i, Index r) { return outcomes[i * replicates + r].log_evidence; });
  Index best = 0;
  all.col(0).maxCoeff(&best);
  if (const int blame = outcomes[best * replicates].blame; blame > 0)
    warnings.push_back(
        concat("at the estimate, some particles get no weight, since ", blame_of(bank.program(), blame), "."));
  return all;
}

}  // namespace svmc
