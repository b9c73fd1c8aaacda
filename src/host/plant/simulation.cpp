#include "host/plant/simulation.hpp"

#include "math/scalar_lanes.hpp"

namespace svmc::plant {

Stretches stretches_of(const Record& record, Orders orders, Stretch within, Index length, Index stride) {
  Stretches all;
  for (Index t = within.begin; t < within.end;) {
    if (!record.can_start(t, orders.lags, orders.reach())) {
      ++t;
      continue;
    }
    Index end = t + 1;
    while (end < std::min(t + length, within.end) && record.age[end] > 0) ++end;
    all.push_back({t, end});
    t += end - t < length ? end - t : stride;
  }
  return all;
}

Simulated simulate_stretches(const Record& record, const Terms& terms, const Vec& weights,
                             std::span<const Stretch> stretches, bool jacobian, Disturbance disturbance) {
  const int lags = terms.orders().lags;
  const auto [low, high] = record.bounds(Clipped::state);
  const auto [least_read, most_read] = record.bounds(Clipped::sensor);
  Index count = 0;
  for (const auto [begin, end] : stretches)
    count += (!record.output.segment(begin, end - begin).array().isNaN()).count();
  Simulated result{Vec(count), Mat(terms.size(), jacobian ? count : 0)};
  Vec regressors(terms.regressors());
  Vec values(terms.size());
  Vec slopes(lags);
  Mat sensitivities(terms.size(), lags);  // of the last outputs, as a ring
  Index row = 0;
  for (const Stretch& stretch : stretches) {
    terms.read(record, stretch.begin, regressors);
    sensitivities.setZero();
    double noise = 0;
    for (Index t = stretch.begin; t < stretch.end; ++t) {
      terms.read_inputs(record, t, regressors);
      terms.evaluate(regressors, weights, values, jacobian ? &slopes : nullptr);
      if (disturbance.sd > 0) {
        double normal = 0;
        math::draw_normals<DoubleLanes>({0, static_cast<std::uint64_t>(t), math::Purpose::simulation}, disturbance.path,
                                        0, &normal, 1);
        const double kept = t == stretch.begin ? 0 : disturbance.memory;
        noise = kept * noise + std::sqrt(1 - kept * kept) * normal;
      }
      const double unbounded = regressors[0] + weights.dot(values) + disturbance.sd * noise;
      const double y = std::clamp(unbounded, low, high);
      if (jacobian) {
        for (int lag = 1; lag <= lags; ++lag) values += slopes[lag - 1] * sensitivities.col((t - lag) % lags);
        if (y != unbounded) values.setZero();
        sensitivities.col(t % lags) = values;
      }
      std::shift_right(regressors.begin(), regressors.begin() + lags, 1);
      regressors[0] = y;
      if (std::isnan(record.output[t])) continue;
      const double read = std::clamp(y, least_read, most_read);
      if (jacobian) result.jacobian.col(row) = (read == y ? 1 : 0) * sensitivities.col(t % lags);
      result.errors[row++] = record.output[t] - read;
    }
  }
  return result;
}

}  // namespace svmc::plant
