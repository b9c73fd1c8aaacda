#include "svmc/parameters.hpp"

#include "host/api/backends.hpp"
#include "host/api/filter_access.hpp"
#include "host/api/preparation.hpp"
#include "host/inference/iterated_filtering.hpp"
#include "host/inference/particle_mcmc.hpp"
#include "host/model/columns.hpp"

namespace svmc {
namespace {

Estimand estimand_of(const Model& model, std::span<const Recording> trials, const JobOptions& job) {
  Options options = job.run;
  options.method.reset();
  const Entries keys = keys_with_options(model, options, trials.empty() ? 0 : trials[0].observations.columns);
  return {with_values_by_trial(keys, trials), trials, bank_factory(options, job.devices)};
}

}  // namespace

Maxima maximise(const Model& model, std::span<const Recording> trials, const MaximiseOptions& options) {
  return iterate_filtering(estimand_of(model, trials, options.job), options);
}

Draws sample(const Model& model, std::span<const Recording> trials, const SampleOptions& options) {
  return sample_posterior(estimand_of(model, trials, options.job), options);
}

Filter filter_of(const Draws& draws, std::span<const Recording> trials, const Options& options) {
  Entries keys = ModelAccess::entries(draws.model);
  forget_proposal(keys);
  std::erase_if(keys, [](const auto& entry) { return entry.first.ends_with(".learn"); });
  Options own = options;
  own.method = "smc2";
  const Mechanism sampled = read_mechanism_alone(
      with_columns(keys, draws.model.columns(), trials.empty() ? 0 : trials[0].observations.columns));
  own.particles = options.particles.value_or(sampled.particles);
  if (draws.values.rows == 0 || std::cmp_not_equal(draws.values.columns, ParameterSpace(sampled, {}).size()))
    refuse("the draws are not those of their model.");
  Filter filter(ModelAccess::make(std::move(keys), draws.model.columns()), own);
  FilterAccess::start_from(filter, {draws.values, std::ssize(rows_of_trials(trials))});
  for (const Recording& trial : trials) {
    filter.start_trial();
    filter.run(trial);
  }
  return filter;
}

}  // namespace svmc
