#include "host/select/choose_chart.hpp"

#include "host/simd/threads.hpp"
#include "host/start/chart.hpp"

namespace svmc {
namespace {

/// A chart may be folded or torn, by the luck of its clustering. The best of so many seldom is.
constexpr int kCharts = 6;

/// The rows are cut into stretches, and every fourth is held out, so both parts see all of a slow exploration.
constexpr Index kChartStretches = 24;
constexpr Index kHeldOutEvery = 4;

/// Fewer rows cannot show a shape.
constexpr Index kRowsToChart = 2 * kChartStretches;

Chart choose_chart(const Spec& spec, const MarkovRows& rows, int threads) {
  if (rows.size() < kRowsToChart) return draw_chart(spec, rows, 0);
  std::vector<Index> places[2];
  for (Index t = 0; t < rows.size(); ++t)
    places[t * kChartStretches / rows.size() % kHeldOutEvery == 1 ? 1 : 0].push_back(t);
  const MarkovRows training = rows.only(places[0]);
  const MarkovRows held_out = rows.only(places[1]);
  std::vector<Chart> charts(kCharts);
  Vec evidence(kCharts);
  in_parallel(threads, kCharts, [&](int /*thread*/, int k) {
    charts[k] = draw_chart(spec, training, k);
    evidence[k] = forward_backward(charts[k].model, held_out).log_evidence;
  });
  Index best = 0;
  evidence.maxCoeff(&best);
  Chart flat = charts[best];
  flatten_chart(flat, training);
  const bool featureless =
      spec.emission.counts() && evidence[best] < forward_backward(flat.model, held_out).log_evidence;
  featureless ? flatten_chart(charts[best], rows) : refine_chart(charts[best], rows);
  return charts[best];
}

}  // namespace

Path choose_tuning_curves(Spec& spec, const HeldRows& held, int threads) {
  [[maybe_unused]] const FlushDenormals flush;
  const MarkovRows rows(spec, held);
  const bool given = spec.emission.network.layers[0].weights.given();
  return start_tuning_curves(spec, held, rows, given ? given_chart(spec, rows) : choose_chart(spec, rows, threads));
}

}  // namespace svmc
