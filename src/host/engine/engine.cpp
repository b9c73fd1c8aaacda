#include "host/engine/engine.hpp"

namespace svmc {
namespace {

constexpr double kFunctionCost = 20;  // an exp, a log or a normal number

double map_cost(const math::Map& map) {
  double cost = 5.0 * map.formulas.length + kFunctionCost * map.basis.count;
  for (const math::Layer& layer : std::span(map.layers).first(map.depth)) cost += 1.0 * layer.rows * layer.columns;
  return cost;
}

}  // namespace

double particle_cost(const math::Layout& model) {
  const math::Gp& gp = model.dynamics.gp;
  const double dim = model.dim;
  const double points = gp.points;
  const double diffusion = gp.diffusion_every > 0 ? points / gp.diffusion_every : 0;
  const double emission = model.emission.quadratic ? 0 : map_cost(model.emission.map) + kFunctionCost * model.channels;
  return kFunctionCost * (4 + 2 * dim + 2 * points) + 2 * dim * dim + gp.factors * points * points * (3 + diffusion) +
         map_cost(model.dynamics.map) + map_cost(model.proposal.map) + emission;
}

}  // namespace svmc
