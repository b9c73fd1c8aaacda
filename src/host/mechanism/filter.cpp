#include "host/mechanism/filter.hpp"

#include "host/mechanism/paths.hpp"

namespace svmc {

MechanismFilter::MechanismFilter(const Mechanism& mechanism, const Options& options)
    : mechanism_(mechanism), options_(options), clock_(mechanism.time) {
  if (options.decode)
    refuse("a mechanism does not decode. A channel's formula can be a state, whose estimate is given.");
}

Posterior MechanismFilter::posterior() const {
  refuse("that is a question for learned dynamics in whole steps, and this model is a mechanism.");
}

Forecast MechanismFilter::forecast(const ForecastOptions& options) const {
  Forecast result = empty_forecast(options, mechanism_.dim(), mechanism_.channels.size(), 0);
  MechanismPaths paths(mechanism_, options.paths, ~options.seed, options_.threads);
  paths.check(options.steps, options.inputs, options.times);
  paths.place(draw_states(options.paths, options.seed));
  Clock clock = clock_;
  for (std::size_t t = 0; t < result.states.mean.rows; ++t) {
    const math::Passage passage = clock.pass(options.times.empty() ? clock.next_time() : options.times[t], false);
    describe_step(paths.pass(passage, options.inputs.row(t)), t, result);
  }
  return result;
}

}  // namespace svmc
