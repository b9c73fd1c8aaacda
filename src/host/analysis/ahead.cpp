// Predictions some rows ahead of smoothed states, and their R² (SVO's eq. 20).
#include "host/analysis/ahead.hpp"

#include <cmath>

#include "support/text.hpp"
#include "svmc/offline.hpp"

namespace svmc {

void predict_ahead(Posterior posterior, std::span<const RowView> rows, std::int64_t ahead,
                   std::span<Estimate> estimates) {
  HostModel& model = posterior.model;
  const math::Layout& layout = model.layout();
  const std::vector<double> record = open_question(posterior, rows[0].inputs);
  for (Index t = 0, first = 0, last = -1; t < std::ssize(rows); ++t) {
    for (first = t > last ? t : first; last < t || (last + 1 < std::ssize(rows) && !rows[last + 1].restart);) ++last;
    Vec states(layout.dim * layout.lags);
    for (Index back = layout.lags - 1; back >= 0; --back) {
      const Index row = std::max(t - back, first);
      model.open_step(rows[row].inputs, row - first + 1, back == layout.lags - 1);
      states.segment(back * layout.dim, layout.dim) = as_vector(estimates[row].mean);
    }
    for (Index row = t + 1; row <= t + ahead; ++row) {
      model.open_step(rows[std::min(row, last)].inputs, row - first + 1);
      model.aim(states);
      states = stacked(model.next(record), states.head(states.size() - layout.dim));
    }
    const Vec mean = model.expect(states.head(layout.dim));
    if (!mean.allFinite())
      refuse("the prediction from row ", t + 1, " is not finite: the dynamics are unstable, or undefined there.");
    estimates[t].prediction = as_array(mean);
  }
}

double r_squared(std::span<const Recording> trials, std::span<const Estimate> smoothed, std::int64_t ahead) {
  if (ahead < 1) refuse("R² needs predictions at least 1 row ahead.");
  std::map<std::size_t, std::pair<double, double>> counts_and_means;
  double total = 0;
  double unexplained = 0;
  for (const Recording& trial : trials) {
    const Matrix& y = trial.observations;
    check_recording(trial);
    if (smoothed.size() < y.rows || std::ranges::any_of(smoothed.first(y.rows), [&](const Estimate& e) {
          return e.prediction.size() != y.columns;
        }))
      refuse("R² needs a prediction from each row of these trials.");
    for (std::size_t t = ahead; t < y.rows; ++t) {
      for (std::size_t c = 0; c < y.columns; ++c) {
        if (std::isnan(y(t, c))) continue;
        auto& [count, mean] = counts_and_means[c];  // Welford's update
        const double gap = y(t, c) - mean;
        mean += gap / ++count;
        total += gap * (y(t, c) - mean);
        unexplained += std::pow(y(t, c) - smoothed[t - ahead].prediction[c], 2);
      }
    }
    smoothed = smoothed.subspan(y.rows);
  }
  if (total == 0) refuse("R² is undefined: no channel varies from row ", ahead + 1, " of its trial on.");
  return 1 - unexplained / total;
}

}  // namespace svmc
