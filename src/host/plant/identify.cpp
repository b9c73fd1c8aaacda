#include "host/plant/identify.hpp"

#include <iomanip>

#include "host/plant/estimation.hpp"
#include "host/plant/realisation.hpp"
#include "host/simd/threads.hpp"
#include "support/text.hpp"

namespace svmc::plant {
namespace {

constexpr int kLagsTried[] = {2, 3, 4, 8};
constexpr int kLongestDelay = 48;
constexpr Index kHorizonsTried[] = {1, 16, 64};
constexpr Index kFolds = 4;

/// A held-out fold is simulated in stretches of at most so many rows, and a fit simulates about so many in all.
constexpr Index kJudgedHorizon = 500;
constexpr Index kRefinedRows = 4000;

/// A candidate needs so many rows for each term, and wins over a simpler one only by this factor in RMSE.
constexpr double kRowsATerm = 5;
constexpr double kClearlyBetter = 1.05;

/// In sds of the output. With a larger RMSE, the inputs explain under half of the variance.
constexpr double kLargestError = 0.7;

/// In sds of the output: twice the error of simulating nothing but its mean.
constexpr double kRunawayError = 2;

/// In nats a row, of the one-step likelihood: what a delay must gain to be tried.
constexpr double kDelayGain = 0.01;

/// For each fold, the paths that show how far a step's noise carries.
constexpr std::uint32_t kDisturbedPaths = 4;

/// A record with no noise still gets a density: a step's variance is at least the first, in the output's, and each
/// noise at least the second's share of that.
constexpr double kLeastStepNoise = 1e-15;
constexpr double kLeastNoiseOfStep = 1e-4;

struct Candidate {
  Terms terms;
  Index horizon;
  std::vector<Vec> weights = {};  ///< without each fold, and then from the whole record
  double error = HUGE_VAL;        ///< the RMSE over the held-out folds

  auto complexity() const { return std::tuple(terms.is_nonlinear(), terms.orders().lags, error); }
};

double mean_square(const Vec& errors) { return errors.squaredNorm() / static_cast<double>(errors.size()); }

Stretch fold_of(const Record& record, Index fold) {
  return {record.size() * fold / kFolds, record.size() * (fold + 1) / kFolds};
}

/// The one whose second-order linear model best predicts a step.
int likeliest_delay(const Record& record) {
  const Index longest = std::min<Index>(kLongestDelay, record.size() / 20);
  const auto log_noise = [&](int delay) {
    const Terms terms(record, {2, delay}, false);
    return std::log(relevances(NormalEquations(record, terms, {longest + 2, record.size()}), terms).noise);
  };
  int best = 0;
  double least = log_noise(0) - 2 * kDelayGain;
  for (int delay = 1; delay <= longest; ++delay) {
    if (const double now = log_noise(delay); now < least) std::tie(best, least) = std::pair(delay, now);
  }
  return best;
}

std::vector<Orders> orders_to_try(const Record& record) {
  std::vector<Orders> all;
  const int delay = likeliest_delay(record);
  for (const int lags : kLagsTried) {
    all.push_back({lags, 0});
    if (delay > 0) all.push_back({lags, delay});
  }
  return all;
}

/// All but one fold, which is none if it is kFolds.
Stretches training_stretches(const Record& record, Orders orders, Index horizon, Index fold) {
  const Index stride = std::max(horizon / 2, record.size() * horizon / kRefinedRows);
  const Stretch held_out = fold < kFolds ? fold_of(record, fold) : Stretch{0, 0};
  Stretches all = stretches_of(record, orders, {0, held_out.begin}, horizon, stride);
  std::ranges::copy(stretches_of(record, orders, {held_out.end, record.size()}, horizon, stride),
                    std::back_inserter(all));
  return all;
}

/// Of each fold's model: on the rows that it was not fitted to, or on all of them.
Vec errors_of(const Record& record, const Candidate& candidate, Index horizon, bool held_out = true,
              double disturbance = 0, std::uint32_t path = 0) {
  Vec errors(0);
  for (Index fold = 0; fold < kFolds; ++fold) {
    const Stretch rows = held_out ? fold_of(record, fold) : Stretch{0, record.size()};
    const Stretches once = stretches_of(record, candidate.terms.orders(), rows, horizon, horizon);
    const Disturbance noise{disturbance, static_cast<std::uint32_t>(path * kFolds + fold)};
    errors = stacked(errors,
                     simulate_stretches(record, candidate.terms, candidate.weights[fold], once, false, noise).errors);
  }
  return errors;
}

/// A slightly unstable model can follow a short fold well.
bool runs_away(const Record& record, const Candidate& candidate) {
  const Stretches once =
      stretches_of(record, candidate.terms.orders(), {0, record.size()}, record.size(), record.size());
  return !(mean_square(simulate_stretches(record, candidate.terms, candidate.weights.back(), once).errors) <
           kRunawayError * kRunawayError);
}

/// One for each horizon, each starting from the last.
std::vector<Candidate> fit_candidates(const Record& record, const Terms& terms) {
  std::vector<NormalEquations> folds;
  NormalEquations whole(record, terms, {0, 0});
  for (Index fold = 0; fold < kFolds; ++fold) whole.add(folds.emplace_back(record, terms, fold_of(record, fold)));
  if (whole.count < kRowsATerm * static_cast<double>(terms.size()) || whole.squares == 0) return {};
  const Prior prior = relevances(whole, terms);
  std::vector<Vec> weights;
  for (const NormalEquations& fold : folds) {
    NormalEquations rest = whole;
    rest.add(fold, -1);
    weights.push_back(least_squares(rest, prior));
  }
  weights.push_back(least_squares(whole, prior));
  std::vector<Candidate> all;
  for (const Index horizon : kHorizonsTried) {
    for (Index fold = 0; horizon > 1 && fold <= kFolds; ++fold) {
      weights[fold] = refine_by_simulation(record, terms, prior, weights[fold],
                                           training_stretches(record, terms.orders(), horizon, fold));
    }
    Candidate& candidate = all.emplace_back(Candidate{terms, horizon, weights});
    candidate.error = std::sqrt(mean_square(errors_of(record, candidate, kJudgedHorizon)));
    if (!std::isfinite(candidate.error + weights.back().sum()) || runs_away(record, candidate)) all.pop_back();
  }
  return all;
}

/// The mean square of the errors of unbroken simulations, and what each unit of process noise adds to it.
struct Drift {
  double error;
  double spread = 0;                          ///< the mean square by which the folds' models differ from their mean
  Vec gains = Vec(kDisturbedPaths * kFolds);  ///< on each disturbed path

  Drift(const Record& record, const Candidate& candidate, bool held_out, double noise) {
    const Vec errors = errors_of(record, candidate, record.size(), held_out);
    const Index each = errors.size() / kFolds;
    error = mean_square(errors);
    if (!held_out) spread = column_variances(errors.reshaped(each, kFolds).transpose()).mean();
    for (std::uint32_t path = 0; path < kDisturbedPaths; ++path) {
      const Vec moved = errors_of(record, candidate, record.size(), held_out, std::sqrt(noise), path) - errors;
      for (Index f = 0; f < kFolds; ++f) gains[path * kFolds + f] = mean_square(moved.segment(f * each, each)) / noise;
    }
  }

  double gain() const { return gains.mean(); }

  /// A slow plant's record shows few independent errors: ν of them, by Satterthwaite's rule, and 1.5 for a random walk.
  /// This is (Student's t over the normal)² at 95%, by the Cornish–Fisher expansion.
  double doubt() const {
    const double few = std::min(column_variances(gains)[0] / (2 * gain() * gain()), 1 / 1.5);
    return std::pow(1 + few * (0.926 + few * (0.864 + few * 0.598)), 2);
  }
};

/// The held-out errors of a step and of a fold give two equations for the two noises:
///
///   step = process + (1 + Σ slopes²) · sensor,   drift = gain · process + sensor
///
/// A model's own error builds up faster than noise does. So the process noise must cover the drift over the whole
/// record too, which errs on the wide side for shorter horizons. To that drift comes the doubt about the weights, as
/// the jackknife's variance of a simulation: the folds' spread times their number less one.
Noises noises_of(const Record& record, const Candidate& candidate) {
  const double step = std::max(mean_square(errors_of(record, candidate, 1)), kLeastStepNoise);
  const Drift fold(record, candidate, true, step);
  const Drift whole(record, candidate, false, step);
  Vec slopes = candidate.weights.back().head(candidate.terms.orders().lags);
  slopes[0] += 1;
  const double passed = 1 + slopes.squaredNorm();
  const double least = kLeastNoiseOfStep * step;
  const double sensor =
      std::max(least, std::min(step / passed, (fold.gain() * step - fold.error) / (fold.gain() * passed - 1)));
  return {
      std::max({least, step - passed * sensor, (fold.error - sensor) / fold.gain(),
                whole.doubt() * (whole.error - whole.spread + (kFolds - 1) * whole.spread - sensor) / whole.gain()}),
      sensor};
}

std::string describe(const Record& record, const Candidate& candidate) {
  const Orders& orders = candidate.terms.orders();
  return concat(candidate.terms.is_nonlinear() ? "a nonlinear" : "a linear", " model of the plant with ", orders.lags,
                " lags", orders.delay > 0 ? concat(" and a delay of ", count_of(orders.delay, "row")) : "", ", fitted ",
                count_of(candidate.horizon, "row"), " ahead, whose RMSE in simulating held-out rows is ",
                std::setprecision(3), candidate.error * record.output_frame.scale[0]);
}

}  // namespace

std::optional<Identified> identify(std::span<const RowView> rows, std::optional<Orders> orders, int threads) {
  const Record record(rows);
  if ((column_variances(record.inputs.transpose()).array() == 0).any()) return std::nullopt;
  const std::vector<Orders> tried = orders ? std::vector{*orders} : orders_to_try(record);
  std::vector<std::vector<Candidate>> fits(2 * tried.size());
  in_parallel(threads > 0 ? threads : available_threads(), static_cast<int>(fits.size()), [&](int /*thread*/, int i) {
    fits[i] = fit_candidates(record, Terms(record, tried[i / 2], i % 2 == 1));
  });
  std::vector<Candidate> all;
  for (std::vector<Candidate>& some : fits) std::ranges::move(some, std::back_inserter(all));
  if (all.empty()) return std::nullopt;
  const double least = std::ranges::min_element(all, {}, &Candidate::error)->error;
  if (least > kLargestError) return std::nullopt;
  std::erase_if(all, [&](const Candidate& one) { return one.error > kClearlyBetter * least; });
  const Candidate& winner = *std::ranges::min_element(all, {}, &Candidate::complexity);
  return Identified{winner.terms.orders(),
                    realise(record, winner.terms, winner.weights.back(), noises_of(record, winner)),
                    concat("chose ", describe(record, winner), ".")};
}

}  // namespace svmc::plant
