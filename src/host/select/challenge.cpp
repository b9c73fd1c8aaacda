#include "host/select/challenge.hpp"

#include "host/select/choose_start.hpp"

namespace svmc {
namespace {

/// In nats a row, which is a factor of two in one output's RMSE: the penalty on a start that would forget a plant's
/// earlier rows, since what is forgotten is not learned again.
constexpr double kForgettingPenalty = 0.7;

/// The rows before a change from which a model's usual error is found.
constexpr Index kMostUsualRows = 8192;

struct Contender {
  const Selection* like;  ///< null for the running model
  Spec gaps;
  Index rank;
  Score score = {};
};

/// The given model with its prior left out, and the units of the inputs that are known.
Spec gaps_of(const Challenge& challenge, const Selection& like) {
  Spec gaps = like.given;
  gaps.mean.value = gaps.variance.value = Mat();
  gaps.known_input_sds = Vec::NullaryExpr(gaps.inputs, [&](Index i) {
    const bool known = !challenge.screen.is_unknown_input(i) && !challenge.running.is_plant();
    return known ? challenge.running.frames.inputs.scale[i] : 0;
  });
  return gaps;
}

/// Whether the learned loadings tell the state from a row.
bool can_keep_loadings(const Challenge& challenge) {
  const Selection& running = challenge.running;
  const EmissionSpec& emission = running.given.emission;
  return !running.is_plant() && emission.kind == EmissionKind::linear &&
         emission.network.layers[0].weights.left_out() && running.given.channels >= running.given.dim &&
         !challenge.screen.is_blank() && !challenge.screen.has_unknowns() && !is_featureless(running);
}

double mean_square_of(const Vec& errors) {
  const Vec seen = without_missing(errors);
  return seen.squaredNorm() / static_cast<double>(seen.size());
}

/// Each channel's mean square, in forecasts of the rows before the last `since`.
Vec usual_errors(const Start& model, const LoggedRows& rows, Index since, Index horizon, const Judge& judge) {
  const std::vector<RowView> all = rows.views(rows.shown);
  const Index count = std::max<Index>(rows.size() - since, 0);
  const auto before = std::span(all).first(count).last(std::min(count, kMostUsualRows));
  const Mat errors = before.empty() ? Mat() : predict_held_out(model, before, horizon, judge).errors;
  return Vec::NullaryExpr(rows.shown.rows(),
                          [&](Index c) { return errors.size() > 0 ? mean_square_of(errors.row(c)) : 0; });
}

/// Any stretch of a plant suits a model of its own better than one of the whole plant. That is no sign of a change, so
/// such a model's errors count as no smaller than the running model's usual ones.
Score score_of_forgetting(Mat errors, const Vec& usual) {
  if (errors.size() == 0) return {};
  for (Index c = 0; c < errors.rows(); ++c)
    errors.row(c) *= std::sqrt(std::fmax(usual[c] / mean_square_of(errors.row(c)), 1));
  return Score::of_errors(errors).less(kForgettingPenalty / static_cast<double>(errors.rows()));
}

/// A plant's model, fitted to all but the last so many rows.
std::optional<Selection> refitted(const Challenge& challenge, const LoggedRows& rows, Index held_out) {
  const std::vector<RowView> all = rows.views(rows.observations);
  std::optional<Selection> again = start_again(challenge.running, gaps_of(challenge, challenge.running),
                                               std::span(all).first(all.size() - held_out), challenge.judge);
  return again && again->is_plant() ? again : std::nullopt;
}

std::optional<Selection> chosen_anew(const Challenge& challenge, const LoggedRows& rows) {
  if (challenge.open_keys == nullptr) return std::nullopt;
  const Spec open = read_spec_like(*challenge.open_keys, challenge.running.spec);
  try {
    return select_model(*challenge.open_keys, open, rows.views(open.targets > 0 ? rows.observations : rows.raw),
                        challenge.options, challenge.judge);
  } catch (const InputError&) {
    return std::nullopt;
  }
}

}  // namespace

Challenge::Winner Challenge::run(const LoggedRows& rows, const LoggedRows& earlier, Cause cause) const {
  if (survey(running.given, rows.raw.transpose(), rows.inputs.transpose()).blank) return {};
  const std::optional<Selection> chosen = chosen_anew(*this, rows);
  const Selection& fresh = chosen ? *chosen : running;
  const auto finished = [&](const Contender& winner) -> Winner {
    if (chosen && winner.like == &*chosen && !chosen->given.mean.given() && !chosen->given.variance.given())
      return {chosen};
    return {start_again(*winner.like, winner.gaps, rows.views(rows.observations), judge, options.seed)};
  };
  const Contender from_nothing{&fresh, gaps_of(*this, fresh), 2};
  if (cause == Cause::growth && running.is_plant() && fresh.is_plant())
    return {chosen ? chosen : refitted(*this, rows, 0)};
  // A density cannot be compared with a probability, nor either with nothing.
  const auto kinds = [](const Selection& one) {
    std::vector<math::Family> families = one.spec.emission.families;
    std::ranges::replace(families, math::Family::student_t, math::Family::gaussian);
    std::ranges::replace(families, math::Family::negative_binomial, math::Family::poisson);
    return families;
  };
  if (kinds(fresh) != kinds(running) || (chosen && cause == Cause::news)) return finished(from_nothing);

  std::vector<Contender> all;
  if (cause != Cause::news) all.push_back({nullptr, {}, 0});
  if (can_keep_loadings(*this)) {
    all.push_back({&running, gaps_of(*this, running), 1});
    all.back().gaps.emission.network = estimator.learned().emission.network;
  }
  all.push_back(from_nothing);
  if (cause == Cause::news) return finished(all[0]);

  const std::vector<RowView> shown = rows.views(rows.shown);
  const Index training = training_rows(rows.size());
  const Index held_out = rows.size() - training;
  const bool plant = running.is_plant();
  const std::optional<Selection> defender = plant ? refitted(*this, earlier, held_out) : std::nullopt;
  const Index horizon = plant ? held_out : 0;
  const Start& standing = defender ? *defender : running;
  const Vec of_targets = rows.target_evidence.tail(held_out);
  all[0].score = plant ? Score::of_errors(predict_held_out(standing, shown, horizon, judge).errors)
                 : of_targets.array().isNaN().all() ? Score(rows.log_evidence.tail(held_out), rows.shown.rows())
                                                    : Score(of_targets, rows.targets.rows());
  const Vec usual = plant ? usual_errors(running, earlier, rows.size() + kBlockRows, horizon, judge) : Vec();
  for (Contender& one : std::span(all).subspan(1)) {
    const std::optional<Selection> start = start_again(*one.like, one.gaps, std::span(shown).first(training), judge);
    const Predictions done = start ? predict_held_out(*start, shown, horizon, judge) : Predictions();
    one.score = plant ? score_of_forgetting(done.errors, usual) : done.score();
  }
  // A refit to both sides of a change would end the alarm, so there is no verdict until the rows since suffice for a
  // fit.
  if (plant && all.back().score.failed()) return {};
  const Contender& winner = simplest_unbeaten(all, &Contender::rank);
  return winner.like != nullptr ? finished(winner) : Winner{defender, false};
}

}  // namespace svmc
