// A step's report as the user's estimate, wherever that is to lie.
#pragma once

#include "math/encoding.hpp"
#include "math/state.hpp"

namespace svmc::math {

/// Where the parts of an estimate go. Those of the next row would follow each.
struct EstimateParts {
  double* mean;
  double* sd;
  double* covariance;  ///< null if it is not wanted
  double* prediction;
  double* quantiles;
  double* best;

  SVMC_INLINE static int predictions(const Layout& model) { return model.predictions ? model.channels : 0; }
  SVMC_INLINE static int quantile_values(const Layout& model) { return model.survey.quantiles * model.dim; }
  SVMC_INLINE static int best_values(const Layout& model) { return model.survey.heaviest ? model.dim : 0; }

  SVMC_INLINE EstimateParts of_row(const Layout& model, std::size_t row) const {
    return {mean + row * model.dim,
            sd + row * model.dim,
            covariance == nullptr ? nullptr : covariance + row * model.dim * model.dim,
            prediction + row * predictions(model),
            quantiles + row * quantile_values(model),
            best + row * best_values(model)};
  }
};

template <class Team>
SVMC_INLINE void write_estimate(const Team& team, const Layout& model, const Encoding& units, const double* report,
                                const EstimateParts& to) {
  const int dim = model.dim;
  const int first = model.channels + model.inputs;
  const double* const scale = units.scales + first;
  const auto states = [&](double* out, int from, int count) {
    team.each(count, [&](int k) { out[k] = units.user(first + k % dim, report[from + k]); });
  };
  states(to.mean, Summary::mean, dim);
  states(to.quantiles, Report::quantiles(model), EstimateParts::quantile_values(model));
  states(to.best, Report::heaviest(model), EstimateParts::best_values(model));
  team.each(dim, [&](int i) {
    to.sd[i] = sqrt(report[Summary::variance(model, i)] * scale[i] * scale[i]);
    for (int j = 0; j <= i && to.covariance != nullptr; ++j) {
      to.covariance[i * dim + j] = to.covariance[j * dim + i] =
          report[Summary::second(model) + triangle(i) + j] * scale[i] * scale[j];
    }
  });
  const double* const sums = report + Summary::size(model);
  team.each(EstimateParts::predictions(model), [&](int c) {
    const double weight = model.mechanism.used ? sums[Report::predictions(model) - 1] : 1;
    to.prediction[c] = units.periods[c] > 0 ? mean_angle(sums[c], sums[model.channels + c], units.periods[c])
                                            : units.user(c, sums[c] / weight);
  });
}

}  // namespace svmc::math
