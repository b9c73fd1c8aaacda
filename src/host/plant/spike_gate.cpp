#include "host/plant/spike_gate.hpp"

#include <algorithm>

namespace svmc::plant {
namespace {

constexpr double kSpikeSteps = 4;

/// A large step is remembered for about a thousand rows.
constexpr double kStepMemory = 0.999;

}  // namespace

SpikeGate SpikeGate::like(const Vec& values) {
  if (values.size() < 2) return {};
  const Index steps = values.size() - 1;
  const double large = central_range((values.tail(steps) - values.head(steps)).cwiseAbs()).second;
  return large > 0 ? SpikeGate{large, large} : SpikeGate{};
}

bool SpikeGate::stops(double value, bool starts_trial) {
  if (starts_trial) last = NAN;
  const double step = std::abs(value - last);
  stopped = !stopped && step > kSpikeSteps * largest;
  if (stopped) return true;
  largest = std::fmax(std::max(usual, kStepMemory * largest), step);
  last = value;
  return false;
}

}  // namespace svmc::plant
