#include "host/adapt/memory.hpp"

namespace svmc::adapt {

Moves Moves::rows(Index first, Index count) const {
  return {from.middleRows(first, count), change.middleRows(first, count), weight.segment(first, count),
          noise.segment(first, count)};
}

Moves Moves::followed_by(const Moves& later) const {
  return {stacked(from, later.from), stacked(change, later.change), stacked(weight, later.weight),
          stacked(noise, later.noise)};
}

Knowledge operator+(Knowledge left, const Knowledge& right) {
  for (std::size_t f = 0; f < left.size(); ++f) left[f] = left[f] + right[f];
  return left;
}

Knowledge faded(Knowledge knowledge, double share) {
  for (Information& information : knowledge) information = information.faded(share);
  return knowledge;
}

Knowledge through(Knowledge knowledge, const Mat& map) {
  for (Information& information : knowledge) information = information.through(map);
  return knowledge;
}

Vec Regression::variances(const Moves& moves, const Features& features, Index factor) const {
  return ratios[factor] * moves.noise.cwiseMax(levels.noise) + levels.kernel * features.unexplained;
}

Knowledge Regression::learn(const Moves& moves, const Features& features) const {
  Knowledge knowledge;
  for (Index f = 0; f < factors(); ++f) {
    knowledge.push_back(Information::of(features.values, moves.change.middleCols(f, axes_each()),
                                        moves.weight.cwiseQuotient(variances(moves, features, f))));
  }
  return knowledge;
}

Weights Regression::weights(const Information& information) const {
  Vec prior = Vec::Constant(basis.size(), levels.trend);
  prior.head(basis.inducing()).setConstant(levels.kernel);
  return {information, prior};
}

Mat Regression::mean(const Knowledge& knowledge) const {
  Mat all(basis.size(), 0);
  for (const Information& information : knowledge) all = side_by_side(all, weights(information).mean());
  return all;
}

Fit Regression::fit(const Knowledge& knowledge) const {
  Fit sums;
  for (Index f = 0; f < factors(); ++f) {
    const Weights posterior = weights(knowledge[f]);
    sums.explained += posterior.explained().cwiseQuotient(levels.shape.segment(f, axes_each())).sum();
    sums.log_shrinkage += static_cast<double>(axes_each()) * posterior.log_shrinkage();
  }
  return sums;
}

double Regression::squares(const Moves& moves, const Features& features) const {
  double sum = 0;
  for (Index a = 0; a < moves.change.cols(); ++a) {
    const Vec trust = moves.weight.cwiseQuotient(variances(moves, features, a / axes_each()));
    sum += trust.dot(moves.change.col(a).cwiseAbs2()) / levels.shape[a];
  }
  return sum;
}

double Regression::log_evidence(const Knowledge& earlier, const Moves& moves, const Features& features) const {
  double log_variances = 0;
  for (Index f = 0; f < factors(); ++f)
    log_variances += moves.weight.dot(Vec(variances(moves, features, f).array().log()));
  const Fit all = fit(earlier + learn(moves, features));
  return (all.explained - squares(moves, features) - all.log_shrinkage -
          static_cast<double>(axes_each()) * log_variances) /
         2;
}

}  // namespace svmc::adapt
