#include "host/plant/choice.hpp"

#include "host/model/spec.hpp"
#include "host/plant/prefilter.hpp"
#include "host/plant/rectifier.hpp"
#include "host/plant/shapes.hpp"
#include "host/simd/threads.hpp"

namespace svmc::plant {
namespace {

constexpr int kFewLags = 8;
constexpr int kLagsTried[] = {2, 3, 4, kFewLags};
constexpr int kLongestDelay = 47;

/// For a structure with many lightly damped modes. They get linear terms alone, since others would cost too much.
constexpr int kManyLagsTried[] = {16, 32};

/// Of all the outputs together. A fit's cost grows with the square of their number.
constexpr Index kMostWeights = 400;

/// The search for a GP's length scales tries each regressor in turn.
constexpr Index kMostKernelRegressors = 48;

/// In nats a row, of the one-step likelihood: what a delay must gain to be tried.
constexpr double kDelayGain = 0.01;

/// One step's evidence favours many points and short length scales, which can ruin a simulation. So a GP is also tried
/// with few points, and with its length scales stretched.
constexpr Index kFewPoints = 16;
constexpr double kStretch = 3;

/// So many of the best nonlinear candidates go on from the short horizon to the long one.
constexpr std::size_t kFinalists = 5;

/// In nats a value, which is a fifth of the RMSE: the penalty on nonlinear terms, on a sensor that loses signs, and on
/// many lags. The first two can go far wrong where the record never went, which none of its rows can show. Many lags
/// are dear to filter, and take as many rows to place.
constexpr double kPenalty = 0.2;

using Candidates = std::vector<Candidate>;

/// All that `make(i)` gives for each i below `count`, in order, but for those that could not be fitted.
template <class Make>
Candidates gathered(int threads, std::size_t count, Make make) {
  std::vector<Candidates> made(count);
  in_parallel(threads, static_cast<int>(count), [&](int /*thread*/, int i) { made[i] = make(i); });
  Candidates all;
  for (Candidates& some : made) std::ranges::move(some, std::back_inserter(all));
  std::erase_if(all, [](const Candidate& one) { return one.score.failed(); });
  return all;
}

double loss(const Candidate& candidate) { return -candidate.score.mean(); }

/// Adds their least squares, unless they are too many.
void propose(Candidates& all, const std::shared_ptr<const Record>& record, const Terms& terms) {
  if (record->width() * terms.size() <= kMostWeights) all.emplace_back(record, terms);
}

Candidates refined(const Candidates& starts, Index horizon, int threads) {
  const int each = starts.size() == 1 ? threads : 1;  // a lone start shares out its folds instead
  return gathered(threads, starts.size(), [&](int i) { return Candidates{starts[i].refined(horizon, each)}; });
}

/// The starts, their fits over the short horizon, and the best of those over the long one.
Candidates at_each_horizon(Candidates all, std::size_t finalists, int threads) {
  Candidates next = refined(all, kShortHorizon, threads);
  all.insert(all.end(), next.begin(), next.end());
  std::ranges::stable_sort(next, {}, loss);
  next.erase(next.begin() + static_cast<std::ptrdiff_t>(std::min(finalists, next.size())), next.end());
  std::ranges::move(refined(next, kLongHorizon, threads), std::back_inserter(all));
  return all;
}

/// The one whose second-order linear model best predicts a step.
int likeliest_delay(const Record& record, Orders most) {
  const Index longest = std::min<Index>(most.delay, record.size() / 20);
  const auto log_noise = [&](int delay) {
    const Terms terms(record, {2, delay});
    return relevances(step_equations(record, terms, {longest + 2, record.size()}), terms).noises.array().log().mean();
  };
  int best = 0;
  double least = log_noise(0) - 2 * kDelayGain;
  for (int delay = 1; delay <= longest; ++delay) {
    if (const double now = log_noise(delay); now < least) std::tie(best, least) = std::pair(delay, now);
  }
  return best;
}

std::vector<Orders> orders_to_try(const Record& record, Orders longest) {
  std::vector<Orders> all;
  const int delay = likeliest_delay(record, longest);
  for (const int lags : kLagsTried) {
    all.push_back({lags, 0});
    if (delay > 0) all.push_back({lags, delay});
  }
  return all;
}

Candidates linear_candidates(const Record& record, const std::vector<Orders>& orders, Form form, int threads) {
  std::vector parts{form.kind == Form::Kind::formulas ? record.clipped : Clipped::nothing};
  if (parts[0] == Clipped::state) parts.push_back(Clipped::sensor);
  Candidates starts = gathered(threads, parts.size(), [&](int i) {
    const auto clipped = std::make_shared<const Record>(record.clipping(parts[i]));
    Candidates some;
    for (const Orders one : orders) propose(some, clipped, Terms(record, one));
    return some;
  });
  return at_each_horizon(std::move(starts), SIZE_MAX, threads);
}

/// Least squares on many lags is hardly biased, so they are fitted no further unless it beats the `best` of few.
Candidates many_lag_candidates(const Candidate& best, Orders longest, int threads) {
  Candidates starts = gathered(threads, std::size(kManyLagsTried), [&](int i) {
    Candidates some;
    if (kManyLagsTried[i] <= longest.lags) propose(some, best.record, Terms(*best.record, {kManyLagsTried[i], 0}));
    return some;
  });
  std::erase_if(starts, [&](const Candidate& one) { return !one.score.less(kPenalty).beats(best.score); });
  return at_each_horizon(std::move(starts), SIZE_MAX, threads);
}

bool has_gp(const Candidate& model) { return dynamic_cast<const KernelTerms*>(model.terms.nonlinearity()) != nullptr; }

enum class Basis { many_points, shapes, few_points };
constexpr int kBases = 3;

/// An integrator gets no GP, which would learn by heart where the record happened to go.
std::vector<Terms> nonlinear_terms(const Candidate& base, Form form, Basis basis) {
  const Record& record = *base.record;
  if (basis == Basis::shapes)
    return form.kind == Form::Kind::formulas ? std::vector{with_shapes(record, base.terms)} : std::vector<Terms>{};
  const bool few = basis == Basis::few_points;
  const Index points = few ? kFewPoints : form.points > 0 ? form.points : kInducingPoints;
  const bool affordable =
      base.terms.regressors() <= kMostKernelRegressors && record.width() * (base.terms.size() + points) <= kMostWeights;
  if (base.may_integrate() || !affordable || (few && form.points > 0)) return {};
  const std::optional<Terms> kernel = with_kernel(record, base.terms, form.kernel, points);
  if (!kernel) return {};
  return few ? std::vector{*kernel} : std::vector{*kernel, stretched(*kernel, kStretch)};
}

/// Each number of lags takes the delay and the clipping of its best linear candidate.
Candidates nonlinear_candidates(Candidates linear, Form form, int threads) {
  const auto lags = [](const Candidate& one) { return one.terms.orders().lags; };
  std::ranges::stable_sort(linear, {}, [&](const Candidate& one) { return std::pair(-lags(one), loss(one)); });
  const auto alike = [&](const Candidate& one, const Candidate& next) { return lags(one) == lags(next); };
  linear.erase(std::unique(linear.begin(), linear.end(), alike), linear.end());
  Candidates starts = gathered(threads, linear.size() * kBases, [&](int i) {
    const Candidate& base = linear[i / kBases];
    Candidates some;
    for (const Terms& terms : nonlinear_terms(base, form, static_cast<Basis>(i % kBases)))
      propose(some, base.record, terms);
    return some;
  });
  Candidates all = at_each_horizon(std::move(starts), kFinalists, threads);
  // Nothing would bring back a path that noise had taken beyond the GP's reach.
  std::erase_if(all, [](const Candidate& one) { return has_gp(one) && one.may_integrate(); });
  return all;
}

/// One from each least-squares candidate.
Candidates prefiltered_candidates(Candidates linear, int threads) {
  std::erase_if(linear, [](const Candidate& one) { return one.horizon > 1 || !can_be_prefiltered(one); });
  return gathered(threads, linear.size(), [&](int i) { return Candidates{prefiltered(linear[i])}; });
}

void append(Candidates& all, Candidates more, double penalty = 0) {
  for (Candidate& one : more) one.score = one.score.less(penalty);
  std::ranges::move(more, std::back_inserter(all));
}

Candidates candidates_of(const Record& record, std::optional<Orders> orders, Orders longest, Form form, int threads) {
  const Candidates linear =
      linear_candidates(record, orders ? std::vector{*orders} : orders_to_try(record, longest), form, threads);
  if (linear.empty()) return {};
  const bool formulas = form.kind == Form::Kind::formulas;
  const bool few_lags = !orders || orders->lags <= kFewLags;
  Candidates all = linear;
  if (formulas && few_lags) append(all, nonlinear_candidates(linear, form, threads), kPenalty);
  if (form.kind == Form::Kind::gp) append(all, nonlinear_candidates(linear, form, threads));  // which was asked for
  if (formulas && few_lags && record.width() == 1) append(all, prefiltered_candidates(linear, threads));
  if (!orders) append(all, many_lag_candidates(*std::ranges::min_element(all, {}, loss), longest, threads), kPenalty);
  return all;
}

/// Of the families of terms, a GP is the dearest to run.
auto complexity(const Candidate& candidate) {
  const Terms& terms = candidate.terms;
  return std::tuple(candidate.record->rectified, has_gp(candidate), terms.nonlinearity() != nullptr,
                    terms.noise_ratio().has_value(), terms.size());
}

}  // namespace

Orders longest_orders(Index outputs, Index inputs) {
  const auto reach_beside = [&](int lags) { return (kMaxDim - outputs * (lags + 1)) / std::max<Index>(inputs, 1); };
  int lags = 0;
  for (const int many : kManyLagsTried) lags = reach_beside(many) >= many ? many : lags;
  return {lags, static_cast<int>(std::min<Index>(kLongestDelay, reach_beside(lags) - kFewLags))};
}

std::optional<Candidate> choose(const Record& record, std::optional<Orders> orders, Orders longest, Form form,
                                int threads) {
  Candidates all = candidates_of(record, orders, longest, form, threads);
  if (all.empty()) return std::nullopt;
  const bool may_rectify = form.kind == Form::Kind::formulas && record.width() == 1;
  if (const std::optional<Record> with_signs = may_rectify ? with_lost_signs(record) : std::nullopt)
    append(all, candidates_of(*with_signs, orders, longest, form, threads), kPenalty);
  Candidate winner = simplest_unbeaten(all, complexity);
  winner.polish(threads);
  return winner;
}

}  // namespace svmc::plant
