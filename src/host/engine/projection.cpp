#include "host/engine/projection.hpp"

#include "host/engine/engine.hpp"

namespace svmc {
namespace {

/// Of particle_cost, on eight AVX2 cores.
constexpr double kCostASecond = 8e10;

/// An H100 gets through many particles about a hundred times as fast as those, and a workstation's GPU a fifth of that.
constexpr double kGpuLead = 20;

// As measured on an H100, in seconds: the least that a row takes, a unit of cost in series, and starting.
constexpr double kLeastRow = 30e-6;
constexpr double kSerialCost = 2e-9;
constexpr double kStart = 0.5;
constexpr double kCompile = 3;

bool repays(double cost, double serial_cost, double start, std::optional<std::int64_t> rows) {
  const double on_cpu = cost / kCostASecond;
  const double saving = on_cpu - (kLeastRow + kSerialCost * serial_cost + on_cpu / kGpuLead);
  return saving > 0 && (!rows || saving * static_cast<double>(*rows) > start);
}

}  // namespace

/// The work that no number of particles changes is counted as so many particles' moves, one after another.
bool repays_a_gpu(const math::Layout& model, std::optional<std::int64_t> rows) {
  const int sweeps = !model.laplace.used ? 0 : model.emission.quadratic ? 1 : 4;
  const double in_series = 1 + sweeps + 3.0 * (model.learning.proposal_steps + model.learning.model_steps);
  return repays(particle_cost(model) * model.particles * model.members, particle_cost(model) * in_series,
                kStart + kCompile, rows);
}

}  // namespace svmc
