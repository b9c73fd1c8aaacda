// What a filter has learned of a mechanism's unknown functions.
#include "host/analysis/function_step.hpp"
#include "host/analysis/posterior.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

/// The mean of so many particles is within a thirtieth of their sd.
constexpr Index kGatheredParticles = 1024;

std::span<const UnknownFunction> functions_of(const Posterior& posterior) {
  const Mechanism* const mechanism = posterior.model.mechanism();
  return mechanism != nullptr ? std::span(mechanism->functions) : std::span<const UnknownFunction>();
}

}  // namespace

void gather_weights(Posterior& posterior) {
  HostModel& model = posterior.model;
  if (posterior.engine == nullptr || functions_of(posterior).empty()) return;
  const std::vector<double> all = posterior.sample(kGatheredParticles, 0.5);
  const Eigen::Map<const Mat> records(all.data(), std::ssize(all) / kGatheredParticles, kGatheredParticles);
  Mat means(model.weight_mean.size(), records.cols());
  model.weight_covariance.setZero();
  Index at = records.rows() - (model.layout().record.size - model.layout().record.gp_mean);
  for (Index first = 0; const UnknownFunction& function : functions_of(posterior)) {
    const Index count = function.weights();
    means.middleRows(first, count) = records.middleRows(at, count);
    at += count;
    for (Index j = 1; j <= count; at += j++) {
      const Mat columns = records.middleRows(at, j);
      model.weight_covariance.block(first, first, j, j) += Mat(columns * columns.transpose());
    }
    first += count;
  }
  model.weight_mean = means.rowwise().mean();
  means.colwise() -= model.weight_mean;
  model.weight_covariance = (model.weight_covariance + means * means.transpose()) / kGatheredParticles;
}

std::vector<FunctionRange> function_ranges(const Posterior& posterior) {
  std::vector<FunctionRange> ranges;
  for (const UnknownFunction& function : functions_of(posterior)) {
    const Mechanism& mechanism = *posterior.model.mechanism();
    FunctionRange range{function.name};
    for (Index i = 0; i < function.arguments(); ++i) {
      std::vector<double> ends;
      std::string name = concat("argument ", i + 1);
      for (const int call : posterior.model.calls()) {
        const FormulaGraph::Node& node = mechanism.graph.nodes()[call];
        const FormulaGraph::Node& argument = mechanism.graph.nodes()[node.operands()[i]];
        if (node.function() != std::ssize(ranges) || argument.kind != FormulaGraph::Kind::state) continue;
        name = ends.empty() ? mechanism.states[argument.a] : concat(name, ", ", mechanism.states[argument.a]);
        ends.insert(ends.end(), {posterior.low[argument.a], posterior.high[argument.a]});
      }
      if (ends.empty()) ends = as_array(function.gp.inducing.value.col(i));
      range.arguments.push_back(name);
      range.low.push_back(std::ranges::min(ends));
      range.high.push_back(std::ranges::max(ends));
    }
    ranges.push_back(std::move(range));
  }
  return ranges;
}

FunctionValues function_values(Posterior posterior, const std::string& name, const Matrix& points) {
  const std::span<const UnknownFunction> all = functions_of(posterior);
  const auto found = std::ranges::find(all, name, &UnknownFunction::name);
  if (found == all.end()) {
    Words names;
    std::ranges::transform(all, std::back_inserter(names), &UnknownFunction::name);
    refuse("the model has no function ", quote(name), ".",
           all.empty() ? "" : concat(" It has ", join(names, ", "), "."));
  }
  if (std::cmp_not_equal(points.columns, found->arguments()) || points.values.size() != points.rows * points.columns)
    refuse(name, " takes ", count_of(found->arguments(), "argument"), ", but the points have ", points.columns, ".");
  if (!as_vector(points.values).allFinite()) refuse("the points must be finite.");
  gather_weights(posterior);
  const HostModel& model = posterior.model;
  FunctionValues result;
  for (std::size_t p = 0; p < points.rows; ++p) {
    const auto [along, unexplained] =
        features_at(model, static_cast<int>(found - all.begin()), as_vector(points.row(p)));
    result.value.push_back(along.dot(model.weight_mean));
    result.sd.push_back(std::sqrt(std::max(along.dot(model.weight_covariance * along), 0.0) + unexplained));
  }
  return result;
}

}  // namespace svmc
