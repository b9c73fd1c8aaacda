// Holds a population of neurons in a state that it would not stay in: read spikes, step the filter, steer.
//
// The population has two stable states, at −1 and 1. The filter knows each cell's tuning, and nothing of the
// dynamics. While the rig prods the population at random the filter learns them, and then the rig picks the stimulus
// that should bring the next state to 0, the ridge between the two.
//
// The filter is live, so the rig keeps its pace while the model is started from the first rows.
#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <iostream>
#include <random>
#include <svmc/svmc.hpp>
#include <thread>

namespace {

constexpr std::size_t kCells = 60;
constexpr int kProdding = 1000;
constexpr int kSteering = 500;
constexpr std::chrono::milliseconds kBin{2};

double tuning(std::size_t cell) { return cell % 2 == 0 ? 1.2 : -1.2; }

/// Stands in for the hardware.
class Rig {
 public:
  std::array<double, kCells> stimulate_and_read(double stimulus) {
    std::this_thread::sleep_for(kBin);
    state_ += 0.2 * (state_ - std::pow(state_, 3) + stimulus) + std::normal_distribution(0.0, 0.05)(random_);
    std::array<double, kCells> spikes{};
    for (std::size_t cell = 0; cell < kCells; ++cell)
      spikes[cell] = std::poisson_distribution(std::exp(tuning(cell) * state_))(random_);
    return spikes;
  }

  double prod() { return std::uniform_real_distribution(-1.5, 1.5)(random_); }
  double true_state() const { return state_; }

 private:
  std::mt19937 random_{1};
  double state_ = 1;
};

/// The learned move is close to linear in the stimulus, so two questions find the one that lands on 0.
double steer(const svmc::Filter& filter, const svmc::Estimate& now) {
  const auto next = [&](double stimulus) { return filter.field({1, 1, now.mean}, std::array{stimulus}).next(0, 0); };
  const double idle = next(0);
  return std::clamp(idle / (idle - next(1)), -1.5, 1.5);
}

}  // namespace

int main() {
  svmc::Matrix loadings{kCells, 1};
  for (std::size_t cell = 0; cell < kCells; ++cell) loadings.values.push_back(tuning(cell));
  svmc::Filter filter(svmc::Model().set("emission.family", "poisson").set("emission.C", loadings),
                      {.particles = 200, .live = true});

  Rig rig;
  double stimulus = 0;
  std::array<double, 2> distance{};
  std::array<int, 2> bins{};
  for (int t = 1; bins[1] < kSteering; ++t) {
    const svmc::Estimate& now = filter.step(rig.stimulate_and_read(stimulus), std::array{stimulus});
    const bool steering =
        t > kProdding && now.step == t;  // an estimate is of an earlier row while the filter catches up
    stimulus = steering ? steer(filter, now) : t % 5 == 1 ? rig.prod() : stimulus;
    distance[steering] += (std::abs(rig.true_state()) - distance[steering]) / ++bins[steering];
  }
  std::cout << "mean distance from the ridge: " << distance[0] << " prodded, " << distance[1] << " steered\n";
}
