#include "host/particle/reports.hpp"

#include "math/dense.hpp"
#include "math/estimate.hpp"

namespace svmc {

Estimate& publish(const Program& program, const double* report, Results& results) {
  const math::Layout& model = program.layout;
  using Parts = math::EstimateParts;
  Estimate& estimate = results.add(report[math::Report::log_evidence], model.dim, Parts::predictions(model));
  estimate.ess = report[math::Report::ess];
  if (!model.covariance) results.drop_covariance(estimate);
  std::tie(estimate.quantiles.rows, estimate.quantiles.columns) = std::pair(model.survey.quantiles, model.dim);
  estimate.quantiles.values.resize(Parts::quantile_values(model));
  estimate.best.resize(Parts::best_values(model));
  math::write_estimate(
      math::Alone{}, model, math::Encoding::of(model, program.encoding.data()), report,
      {estimate.mean.data(), estimate.sd.data(), model.covariance ? estimate.covariance.values.data() : nullptr,
       estimate.prediction.data(), estimate.quantiles.values.data(), estimate.best.data()});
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
