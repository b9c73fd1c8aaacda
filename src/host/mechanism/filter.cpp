#include "host/mechanism/filter.hpp"

#include <complex>

#include "host/mechanism/paths.hpp"

namespace svmc {
namespace {

/// Gives a channel its mean on the circle, and moves its draws by whole turns to within half a turn of that.
void gather_angles(PathsAtStep& paths, std::size_t channel, double period) {
  std::complex<double> sum;
  for (std::size_t p = 0; p < paths.means.rows; ++p)
    sum += std::polar(1.0, paths.means(p, channel) * math::kTwoPi / period);
  const double centre = std::arg(sum) * period / math::kTwoPi;
  for (std::size_t p = 0; p < paths.means.rows; ++p) {
    paths.means(p, channel) = centre;
    paths.draws(p, channel) = centre + std::remainder(paths.draws(p, channel) - centre, period);
  }
}

}  // namespace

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
    PathsAtStep now = paths.pass(passage, options.inputs.row(t));
    for (std::size_t c = 0; c < now.means.columns; ++c) {
      if (mechanism_.channels[c].period > 0) gather_angles(now, c, mechanism_.channels[c].period);
    }
    describe_step(now, t, result);
  }
  return result;
}

}  // namespace svmc
