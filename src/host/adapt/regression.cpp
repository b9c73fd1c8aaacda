#include "host/adapt/regression.hpp"

namespace svmc::adapt {

Transitions Transitions::rows(Index first, Index count) const {
  return {from.middleRows(first, count), change.middleRows(first, count), weight.segment(first, count),
          noise.segment(first, count)};
}

Transitions Transitions::thinned(Index stride) const {
  const auto kept = Eigen::seq(0, size() - 1, stride);
  return {from(kept, Eigen::all), change(kept, Eigen::all), static_cast<double>(stride) * weight(kept), noise(kept)};
}

Transitions Transitions::followed_by(const Transitions& later) const {
  return {stacked(from, later.from), stacked(change, later.change), stacked(weight, later.weight),
          stacked(noise, later.noise)};
}

Statistics operator+(Statistics left, const Statistics& right) {
  for (std::size_t f = 0; f < left.size(); ++f) left[f] = left[f] + right[f];
  return left;
}

Statistics discounted(Statistics statistics, double share) {
  for (InformationForm& information : statistics) information = information.discounted(share);
  return statistics;
}

Statistics through(Statistics statistics, const Mat& map) {
  for (InformationForm& information : statistics) information = information.through(map);
  return statistics;
}

Vec Regression::variances(const Transitions& transitions, const Features& features, Index factor) const {
  return ratios[factor] * transitions.noise.cwiseMax(levels.noise) + levels.kernel * features.unexplained;
}

Statistics Regression::learn(const Transitions& transitions, const Features& features) const {
  Statistics statistics;
  for (Index f = 0; f < factors(); ++f) {
    statistics.push_back(InformationForm::of(features.values, transitions.change.middleCols(f, axes_each()),
                                             transitions.weight.cwiseQuotient(variances(transitions, features, f))));
  }
  return statistics;
}

Weights Regression::weights(const InformationForm& information) const {
  Vec prior = Vec::Constant(basis.size(), levels.trend);
  prior.head(basis.inducing()).setConstant(levels.kernel);
  return {information, prior};
}

Mat Regression::mean(const Statistics& statistics) const {
  Mat all(basis.size(), 0);
  for (const InformationForm& information : statistics) all = side_by_side(all, weights(information).mean());
  return all;
}

Fit Regression::fit(const Statistics& statistics) const {
  Fit sums;
  for (Index f = 0; f < factors(); ++f) {
    const Weights posterior = weights(statistics[f]);
    sums.explained += posterior.explained().cwiseQuotient(levels.shape.segment(f, axes_each())).sum();
    sums.log_shrinkage += static_cast<double>(axes_each()) * posterior.log_shrinkage();
  }
  return sums;
}

double Regression::squares(const Transitions& transitions, const Features& features) const {
  double sum = 0;
  for (Index a = 0; a < transitions.change.cols(); ++a) {
    const Vec trust = transitions.weight.cwiseQuotient(variances(transitions, features, a / axes_each()));
    sum += trust.dot(transitions.change.col(a).cwiseAbs2()) / levels.shape[a];
  }
  return sum;
}

double Regression::log_evidence(const Statistics& earlier, const Transitions& transitions,
                                const Features& features) const {
  double log_variances = 0;
  for (Index f = 0; f < factors(); ++f)
    log_variances += transitions.weight.dot(Vec(variances(transitions, features, f).array().log()));
  const Fit all = fit(earlier + learn(transitions, features));
  return (all.explained - squares(transitions, features) - all.log_shrinkage -
          static_cast<double>(axes_each()) * log_variances) /
         2;
}

}  // namespace svmc::adapt
