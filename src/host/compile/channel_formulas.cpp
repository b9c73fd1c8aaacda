#include "host/compile/channel_formulas.hpp"

namespace svmc {

using math::Family;
using math::Op;
using math::Special;

int ChannelFormulas::mean() const {
  return channel_.draw ? *channel_.draw : is_bounded() ? times(channel_.mean, channel_.dispersion) : channel_.mean;
}

int ChannelFormulas::noise() const {
  return channel_.family == Family::student_t ? square(channel_.dispersion) : channel_.dispersion;
}

int ChannelFormulas::variance() const {
  if (channel_.log_density) return number(0);
  if (channel_.family == Family::student_t && degrees_ > 2) return times(noise(), number(degrees_ / (degrees_ - 2)));
  if (math::has_noise(channel_.family)) return noise();
  if (channel_.family == Family::poisson) return mean();
  return with(is_bounded() ? Op::subtract : Op::add, mean(), over(square(mean()), channel_.dispersion));
}

int ChannelFormulas::draw() const {
  if (channel_.draw) return *channel_.draw;
  int centre = channel_.mean;
  const int dispersion = channel_.dispersion;
  if (is_bounded()) return graph.draw(Special::binomial, dispersion, centre);
  if (channel_.family == Family::negative_binomial) centre = times(centre, over(gamma(dispersion), dispersion));
  if (!math::has_noise(channel_.family)) return graph.draw(Special::poisson, centre, centre);
  const int half = number(degrees_ / 2);
  const int sd =
      channel_.family == Family::gaussian
          ? of(Op::sqrt, dispersion)
          : times(dispersion,
                  of(Op::sqrt, over(half, with(Op::maximum, gamma(half), number(math::kLeastStudentGamma)))));
  return plus(centre, times(sd, normal()));
}

int ChannelFormulas::error() const {
  const int gap = minus(y_, channel_.mean);
  return channel_.period > 0 ? graph.remainder(gap, number(channel_.period)) : gap;
}

int ChannelFormulas::log_probability(int mean_or_chance) const {
  if (is_bounded()) return graph.special(Special::log_binomial, y_, channel_.dispersion, mean_or_chance);
  if (channel_.family == Family::poisson)
    return graph.special(Special::log_poisson, y_, mean_or_chance, mean_or_chance);
  return graph.special(Special::log_negative_binomial, y_, mean_or_chance, channel_.dispersion);
}

int ChannelFormulas::log_density() const {
  if (channel_.log_density) return only_if(seen(), *channel_.log_density);
  if (!math::has_noise(channel_.family)) return only_if(seen(), log_probability(channel_.mean));
  const int standard = times(square(error()), over(number(1), noise()));
  if (channel_.family == Family::gaussian)
    return only_if(seen(), times(number(-0.5), plus(standard, of(Op::log, times(number(math::kTwoPi), noise())))));
  const double nu = degrees_;
  const double normaliser = math::log_noise_constant(channel_.family, nu);
  const int tail = of(Op::log, plus(number(1), times(standard, number(1 / nu))));
  return only_if(seen(),
                 plus(times(number(-(nu + 1) / 2), tail), minus(number(normaliser), of(Op::log, channel_.dispersion))));
}

std::pair<int, int> ChannelFormulas::moments(int origin) const {
  if (channel_.period == 0) return {mean(), square(minus(mean(), origin))};
  const int angle = times(mean(), number(math::kTwoPi / channel_.period));
  return {of(Op::cos, angle), of(Op::sin, angle)};
}

/// Student's t is reweighted by its residual. A count's residual is the signed root of its deviance.
std::pair<int, int> ChannelFormulas::as_gaussian() const {
  const int one = number(1);
  if (math::has_noise(channel_.family)) {
    const int reweighted = over(plus(times(number(degrees_), noise()), square(error())), number(degrees_ + 1));
    return {only_if(seen(), minus(y_, error())),
            either(seen(), channel_.family == Family::gaussian ? noise() : reweighted, one)};
  }
  const int best = log_probability(is_bounded() ? over(y_, with(Op::maximum, channel_.dispersion, one)) : y_);
  const int deviance = times(number(2), with(Op::maximum, minus(best, log_probability(channel_.mean)), number(0)));
  const int sign = minus(one, times(number(2), with(Op::less, y_, mean())));
  return {only_if(seen(), minus(y_, times(sign, of(Op::sqrt, deviance)))), one};
}

}  // namespace svmc
