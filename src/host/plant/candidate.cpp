#include "host/plant/candidate.hpp"

#include "host/simd/threads.hpp"

namespace svmc::plant {
namespace {

/// A fit that is on trial simulates about so many values in all.
constexpr Index kTrialRows = 4000;

/// The first makes the result depend little on the sample that the weights came from.
constexpr Index kPolishHorizons[] = {32, 256};

/// So many stretches cover each row, or the weights would depend on where they happened to begin.
constexpr Index kPolishOverlap = 4;
constexpr Index kLeastPolishedRows = 1500;

constexpr double kTimeConstants = 4;

Stretch fold_of(const Record& record, Index fold) {
  const auto [begin, end] = record.measured();
  return {begin + (end - begin) * fold / kFolds, begin + (end - begin) * (fold + 1) / kFolds};
}

/// All but one fold, which is none if it is kFolds.
Stretches training_stretches(const Record& record, const Terms& terms, Index horizon, Index fold) {
  const Index stride = std::max(horizon / 2, record.outputs.size() * horizon / kTrialRows);
  const Stretch held_out = fold < kFolds ? fold_of(record, fold) : Stretch{0, 0};
  Stretches all = stretches_of(record, terms, {0, held_out.begin}, horizon, stride);
  std::ranges::copy(stretches_of(record, terms, {held_out.end, record.size()}, horizon, stride),
                    std::back_inserter(all));
  return all;
}

/// Of the folds from the `first` on, in the user's units. It has a column for each row of the record, which is NaN if
/// no stretch predicts that row.
Mat held_out_errors(const Candidate& candidate, Index length, Index first = 0) {
  const Record& record = *candidate.record;
  Mat all = Mat::Constant(record.width(), record.size(), NAN);
  for (Index fold = first; fold < kFolds; ++fold) {
    const Stretches once = stretches_of(record, candidate.terms, fold_of(record, fold), length, length);
    const Mat errors = simulate_stretches(record, candidate.terms, candidate.weights[fold], once).errors;
    for (Index column = 0; const auto [begin, end] : once) {
      for (Index t = begin; t < end; ++t) {
        if (!record.is_missing(t)) all.col(t) = errors.col(column++).cwiseProduct(record.output_frame.scale);
      }
    }
  }
  return all;
}

Score held_out_score(const Candidate& candidate, std::initializer_list<Index> horizons, Index first_fold = 0) {
  if (!std::ranges::all_of(candidate.weights, [](const Vec& fit) { return fit.allFinite(); })) return {};
  std::vector<Score> each;
  for (const Index rows : horizons) each.push_back(Score::of_errors(held_out_errors(candidate, rows, first_fold)));
  return Score::mean_of(each);
}

Score held_out_score(const Candidate& candidate) {
  return held_out_score(candidate, {1, kShortHorizon, candidate.record->size()});
}

}  // namespace

Candidate::Candidate(const std::shared_ptr<const Record>& rows, const Terms& tried)
    : Candidate(rows, tried, steps_of(*rows, tried, {0, rows->size()})) {}

Candidate::Candidate(std::shared_ptr<const Record> rows, Terms tried, const Steps& steps)
    : record(std::move(rows)), terms(std::move(tried)) {
  std::vector<StepEquations> folds;
  StepEquations whole = step_equations(steps, {0, 0});
  for (Index fold = 0; fold < kFolds; ++fold)
    whole.add(folds.emplace_back(step_equations(steps, fold_of(*record, fold))));
  if (!whole.can_determine(terms)) return;
  prior = relevances(whole, terms);
  for (const StepEquations& fold : folds) {
    StepEquations rest = whole;
    rest.add(fold, -1);
    weights.push_back(least_squares(rest, terms, prior));
  }
  weights.push_back(least_squares(whole, terms, prior));
  score = held_out_score(*this);
}

Candidate Candidate::refined(Index rows, int threads) const {
  Candidate next = *this;
  next.horizon = rows;
  in_parallel(threads, kFolds + 1, [&](int /*thread*/, int fold) {
    next.weights[fold] =
        refine_by_simulation(*record, terms, prior, weights[fold], training_stretches(*record, terms, rows, fold));
  });
  next.score = held_out_score(next);
  return next;
}

void Candidate::polish(int threads) {
  if (record->size() < kLeastPolishedRows || record->width() > 1) return;
  constexpr Index kLast = kFolds - 1;
  const auto last_score = [&](const Candidate& one) {
    return held_out_score(one, {kShortHorizon, record->size()}, kLast);
  };
  const auto fit = [&](Candidate& one, Index fold, Index rows) {
    const Stretch seen{0, fold == kLast ? fold_of(*record, kLast).begin : record->size()};
    const Stretches all = stretches_of(*record, terms, seen, rows, rows / kPolishOverlap);
    one.weights[fold] = refine_by_simulation(*record, terms, prior, one.weights[fold], all, threads);
  };
  const bool integrates = may_integrate();
  Candidate polished = *this;
  Score highest;
  Index best = 0;
  for (const Index rows : kPolishHorizons) {
    fit(polished, kLast, rows);
    if (const Score now = last_score(polished); now.mean() > highest.mean())
      std::tie(highest, best) = std::pair(now, rows);
  }
  if (!highest.beats(last_score(*this))) return;
  polished = *this;
  for (const Index rows : kPolishHorizons) {
    if (rows <= best) fit(polished, kFolds, polished.horizon = rows);
  }
  if (polished.weights.back().allFinite() && (integrates || !polished.may_integrate())) *this = std::move(polished);
}

double Candidate::rmse() const {
  return std::sqrt(mean_square(without_missing(held_out_errors(*this, record->size()).reshaped())));
}

bool Candidate::may_integrate() const {
  const double pole = spectral_radius(terms.linear_slopes(weights.back()));
  return (1 - pole) * static_cast<double>(record->size()) < kTimeConstants;
}

Mat Candidate::errors(Index length, bool held_out, const Disturbance& disturbance) const {
  Mat all(record->width(), 0);
  for (Index fold = 0; fold < kFolds; ++fold) {
    const Stretch rows = held_out ? fold_of(*record, fold) : Stretch{0, record->size()};
    const Stretches once = stretches_of(*record, terms, rows, length, length);
    const Disturbance own{disturbance.sds, disturbance.memory,
                          static_cast<std::uint32_t>(disturbance.path * kFolds + fold)};
    all = side_by_side(all, simulate_stretches(*record, terms, weights[fold], once, false, own).errors);
  }
  return all;
}

Affine Candidate::linear_change() const {
  const Mat rows = terms.by_output(weights.back()).transpose();
  const Index count = terms.regressors();
  return Affine{rows.leftCols(count), rows.col(count)}.inside(terms.frame(*record).inverse(),
                                                              record->output_frame.uncentred().inverse());
}

Mat Candidate::nonlinear_change() const {
  return record->output_frame.scale.asDiagonal() *
         terms.by_output(weights.back()).bottomRows(terms.size() - terms.linear()).transpose();
}

}  // namespace svmc::plant
