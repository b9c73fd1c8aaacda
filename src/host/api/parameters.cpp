#include "svmc/parameters.hpp"

#include "host/api/backends.hpp"
#include "host/api/preparation.hpp"
#include "host/inference/iterated_filtering.hpp"
#include "host/inference/particle_mcmc.hpp"

namespace svmc {
namespace {

Estimand estimand_of(const Model& model, std::span<const Recording> trials, const JobOptions& job) {
  Options options = job.run;
  options.method.reset();
  return {keys_with_options(model, options, trials.empty() ? 0 : trials[0].observations.columns), trials,
          bank_factory(options, job.devices)};
}

}  // namespace

Maxima maximise(const Model& model, std::span<const Recording> trials, const MaximiseOptions& options) {
  return iterate_filtering(estimand_of(model, trials, options.job), options);
}

Draws sample(const Model& model, std::span<const Recording> trials, const SampleOptions& options) {
  return sample_posterior(estimand_of(model, trials, options.job), options);
}

}  // namespace svmc
