#include "host/engine/engine.hpp"

#include <algorithm>
#include <cstring>

#include "math/routine.hpp"

namespace svmc {
namespace {

constexpr double kFunctionCost = 20;  // an exp, a log or a normal number

/// The gaps are not yet known, so that of a mechanism's move is for the few steps that a row usually has.
constexpr double kStatementCost = 40;
constexpr double kBeliefCost = 12;  // of each number in an unknown function's posterior

double map_cost(const math::Map& map) {
  double cost = 5.0 * math::statements_in(map.formulas.code) + kFunctionCost * map.basis.count;
  for (const math::Layer& layer : std::span(map.layers).first(map.depth)) cost += 1.0 * layer.rows * layer.columns;
  return cost;
}

}  // namespace

void Snapshot::set_status(double step, double peak, double log_mean, bool resample) {
  const bool sound = std::ranges::all_of(log_weights, [&](double x) { return x <= peak; }) &&
                     std::ranges::count(log_weights, peak) > 0;
  if (!(step >= 0 && step < 0x1p53 && std::isfinite(peak) && std::isfinite(log_mean) && sound))
    throw InputError("its status does not match its particles.");
  status = {.step = static_cast<std::uint64_t>(step), .resample = resample, .peak = peak, .log_mean = log_mean};
}

std::vector<std::pair<math::Routine, bool>> routines_of(const math::Layout& model) {
  const math::Mechanism& m = model.mechanism;
  std::vector<std::pair<math::Routine, bool>> all{
      {model.dynamics.map.formulas.code, true}, {model.emission.map.formulas.code, !m.used}, {m.score.code, true}};
  for (const math::Routine routine : {m.share, m.timed, m.open, m.start, m.prepare, m.move, m.judge, m.shake,
                                      m.aim_start, m.aim_move, m.weigh, m.observe, m.of_value, m.expect})
    all.emplace_back(routine, false);
  std::erase_if(all, [](const auto& one) { return one.first.end == one.first.begin; });
  return all;
}

bool have_one_shape(const Image& a, const Image& b) {
  const math::Layout layouts[] = {Member{&a, 0}.layout(1), Member{&b, 0}.layout(1)};
  const auto same_code = [&](const auto& routine) {
    const auto [begin, end] = routine.first;
    return std::equal(&a.values[begin], a.values.data() + end, &b.values[begin]);
  };
  // NOLINTNEXTLINE(bugprone-suspicious-memory-comparison, cert-exp42-c, cert-flp37-c): its bytes name its kernels
  return std::memcmp(&layouts[0], &layouts[1], sizeof layouts[0]) == 0 &&
         (a.tables == b.tables || (a.tables && b.tables && *a.tables == *b.tables)) &&
         std::ranges::all_of(routines_of(a.layout), same_code);
}

double particle_cost(const math::Layout& model) {
  if (const math::Mechanism& m = model.mechanism; m.used) {
    const int statements = math::statements_in(m.move) + math::statements_in(m.judge) + math::statements_in(m.weigh) +
                           model.channels * math::statements_in(m.observe);
    return kStatementCost * (statements + 4 + (model.laplace.used ? model.dim * model.dim : 0)) +
           kBeliefCost * (model.record.size - model.record.gp_mean);
  }
  const math::Gp& gp = model.dynamics.gp;
  const double dim = model.dim;
  const double points = gp.points;
  const double diffusion = gp.diffusion_every > 0 ? points / gp.diffusion_every : 0;
  const double emission = model.emission.quadratic ? 0 : map_cost(model.emission.map) + kFunctionCost * model.channels;
  return kFunctionCost * (4 + 2 * dim + 2 * points) + 2 * dim * dim + gp.factors * points * points * (3 + diffusion) +
         map_cost(model.dynamics.map) + map_cost(model.proposal.map) + emission;
}

}  // namespace svmc
