#include "host/particle/reports.hpp"

#include "host/analysis/decoding.hpp"

namespace svmc {

Estimate& publish(const Program& program, const double* report, Results& results) {
  const math::Layout& model = program.layout;
  const Frames& frames = program.frames;
  Estimate& estimate =
      results.add(report[math::Report::log_evidence], model.dim, model.predictions ? model.channels : 0);
  estimate.ess = report[math::Report::ess];
  if (!model.covariance) results.drop_covariance(estimate);
  const double* covariance = report + math::Summary::second(model);
  for (int i = 0; i < model.dim; ++i) {
    const Vec& scale = frames.state.scale;
    estimate.mean[i] = frames.state.user(i, report[math::Summary::mean + i]);
    estimate.sd[i] = std::sqrt(report[math::Summary::variance(model, i)] * scale[i] * scale[i]);
    for (int j = 0; j <= i && model.covariance; ++j)
      estimate.covariance(i, j) = estimate.covariance(j, i) = *covariance++ * scale[i] * scale[j];
  }
  const auto in_user_units = [&](std::vector<double>& to, int first, int count) {
    to.resize(count);
    for (int k = 0; k < count; ++k) to[k] = frames.state.user(k % model.dim, report[first + k]);
  };
  in_user_units(estimate.quantiles.values, math::Report::quantiles(model), model.survey.quantiles * model.dim);
  in_user_units(estimate.best, math::Report::heaviest(model), model.survey.heaviest ? model.dim : 0);
  std::tie(estimate.quantiles.rows, estimate.quantiles.columns) = std::pair(model.survey.quantiles, model.dim);
  const double* const sums = report + math::Summary::size(model);
  const double weight = model.mechanism.used && model.predictions ? sums[2 * Index{model.channels}] : 1;
  for (Index c = 0; c < std::ssize(estimate.prediction); ++c) {
    const double period = program.periods.empty() ? 0 : program.periods[c];
    estimate.prediction[c] =
        period > 0 ? mean_angle(sums[c], sums[model.channels + c], period) : frames.channels.user(c, sums[c] / weight);
  }
  return estimate;
}

std::string blame_of(const Program& program, double blame) {
  const auto draw = program.draws.find(static_cast<int>(blame) - math::kFirstBlamed);
  if (draw == program.draws.end())
    return "a state or a likelihood is not a number. Look for a negative mean or variance, a drift that is unstable or "
           "very stiff, or a log_density that reads another channel where that is missing";
  return concat(draw->second, " draws with an argument out of range. Look for a negative mean, sd or shape, a chance ",
                "above 1, or trials that are not whole");
}

std::string why_unfit(const Program& program, double blame) {
  return concat("no particle fits this row: ",
                blame > 0                       ? "some particles get no weight, since " + blame_of(program, blame)
                : program.layout.mechanism.used ? "each one's likelihood is zero. Check the row's values and the "
                                                  "parameters, or use more particles"
                                                : "each one's likelihood is zero, or its state has overflowed. Check "
                                                  "the row's values, and that the dynamics are stable",
                ".");
}

}  // namespace svmc
