#include "host/plant/identify.hpp"

#include <iomanip>

#include "support/text.hpp"

namespace svmc::plant {
namespace {

/// On average over the models. Inputs that explain less do not drive the outputs, and no simulation could follow them.
constexpr double kMostUnexplained = 0.75;

/// The share that the inputs leave unexplained in held-out rows, of the variance that the same terms leave with the
/// inputs held still. It is the least over several horizons, since a plant that integrates a disturbance cannot be
/// simulated for long.
double unexplained_share(const Candidate& candidate, int threads) {
  Record alone = *candidate.record;
  alone.inputs.setZero();
  const Candidate unforced(std::make_shared<const Record>(alone), candidate.terms);
  if (unforced.score.failed()) return 1;
  const Candidate refined = candidate.horizon > 1 ? unforced.refined(kShortHorizon, threads) : unforced;
  double share = 1;
  for (const Index horizon : {kShortHorizon / 4, kShortHorizon, kLongHorizon, alone.size()}) {
    const auto left = [&](const Candidate& one) { return mean_square(one.errors(horizon, true)); };
    share = std::fmin(share, left(candidate) / std::fmin(1, std::fmin(left(unforced), left(refined))));
  }
  return share;
}

/// Of `width` outputs each. It gives nothing unless each can be fitted, and the inputs drive them.
Models models_of_width(std::span<const RowView> rows, Index width, std::span<const Orders> orders, Form form,
                       int threads) {
  const Index outputs = std::ssize(rows[0].observation);
  const Orders longest = longest_orders(outputs, std::ssize(rows[0].inputs));
  double slack = kMostUnexplained * static_cast<double>(outputs) / static_cast<double>(width);
  Models models;
  for (Index first = 0; first < outputs; first += width) {
    const Record record(rows, first, width);
    if ((record.inputs.colwise() - record.inputs.col(0)).isZero(0)) return {};
    const std::optional<Candidate> chosen =
        choose(record, orders.empty() ? std::nullopt : std::optional(orders[models.size()]), longest, form, threads);
    if (!chosen || (slack -= unexplained_share(*chosen, threads)) < 0) return {};
    models.push_back(*chosen);
  }
  return models;
}

Score score_of(const Models& models) {
  Score all = models.empty() ? Score() : models[0].score;
  for (std::size_t i = 1; i < models.size(); ++i) all = all.beside(models[i].score);
  return all;
}

std::string describe_one(const Candidate& model, const std::string& subject) {
  const Orders& orders = model.terms.orders();
  const Nonlinearity* const more = model.terms.nonlinearity();
  const Clipped clipped = model.record->clipped;
  return concat(more != nullptr ? "a nonlinear" : "a linear", " model of ", subject, " with ",
                count_of(orders.lags, "lag"),
                orders.delay > 0 ? concat(", a delay of ", count_of(orders.delay, "row")) : "",
                more != nullptr ? ", " + more->name() : "",
                clipped == Clipped::nothing ? ""
                : clipped == Clipped::state ? ", a state that saturates"
                                            : ", a sensor that saturates",
                model.record->rectified ? ", a sensor that reads the magnitude" : "",
                model.terms.noise_ratio() ? ", fitted to whitened steps"
                                          : concat(", fitted ", count_of(model.horizon, "row"), " ahead"),
                model.record->width() == 1
                    ? concat(", whose RMSE in simulating held-out rows is ", std::setprecision(3), model.rmse())
                    : ", in which the outputs predict one another");
}

}  // namespace

Models identify(std::span<const RowView> rows, std::span<const Orders> orders, Form form, int threads) {
  const Index outputs = std::ssize(rows[0].observation);
  if (!orders.empty()) return models_of_width(rows, outputs / std::ssize(orders), orders, form, threads);
  Models apart = models_of_width(rows, 1, {}, form, threads);
  if (outputs == 1) return apart;
  Models joint = models_of_width(rows, outputs, {}, form, threads);
  return score_of(joint).beats(score_of(apart)) ? joint : apart;
}

std::string describe(const Models& models) {
  Words accounts;
  for (const Candidate& one : models)
    accounts.push_back(describe_one(one, models.size() == 1 ? "the plant" : concat("output ", accounts.size() + 1)));
  return concat("chose ", join(accounts, "; and "), ".");
}

}  // namespace svmc::plant
