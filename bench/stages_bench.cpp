// Stages of the maths on their own, and the peaks of the machine, with its widest instruction set.
#include <benchmark/benchmark.h>

#include <array>
#include <cstring>
#include <vector>

#include "host/simd/lanes.hpp"
#include "math/gp.hpp"

namespace svmc::simd {
namespace {

constexpr int kPoints = 20;

void random_normals(benchmark::State& state) {
  std::array<Pack, 12> normals;
  for (std::uint32_t tile = 0; state.KeepRunning(); ++tile) {
    math::draw_normals<SimdLanes>({0, 0, math::Purpose::move}, SimdLanes::indices(tile), 0, normals.data(),
                                  normals.size());
    benchmark::DoNotOptimize(normals);
  }
  state.SetItemsProcessed(static_cast<std::int64_t>(state.iterations() * normals.size() * kWidth));
}

void gp_update(benchmark::State& state) {
  std::vector<Pack, xsimd::aligned_allocator<Pack>> memory(2 * math::triangle(kPoints) + 3 * kPoints, Pack(0.1F));
  Pack* const vectors = &memory[2 * math::triangle(kPoints)];
  while (state.KeepRunning()) {
    benchmark::DoNotOptimize(math::downdate<SimdLanes>(memory.data(), &memory[math::triangle(kPoints)], vectors,
                                                       kPoints, Pack(1), 1, vectors + kPoints, vectors + 2 * kPoints));
    benchmark::ClobberMemory();
  }
  state.SetItemsProcessed(static_cast<std::int64_t>(state.iterations() * kWidth));
}

void peak_arithmetic(benchmark::State& state) {
  constexpr int rounds = 1000;
  std::array<Pack, 12> chains;
  chains.fill(Pack(1));
  while (state.KeepRunning()) {
    benchmark::DoNotOptimize(chains);
    auto held = chains;
    for (int round = 0; round < rounds; ++round) {
#pragma GCC unroll 12
      for (Pack& chain : held) chain = fma(chain, Pack(0.5F), Pack(0.25F));
    }
    chains = held;
  }
  state.counters["flops"] = {2.0 * rounds * chains.size() * kWidth, benchmark::Counter::kIsIterationInvariantRate};
}

/// The records of 125,000 particles with two states and 20 inducing points. An item is a particle.
void copy_gp_state(benchmark::State& state) {
  constexpr std::size_t particles = 125'000;
  std::vector<float> from(particles * (2 + 2 * kPoints + math::triangle(kPoints)), 1);
  std::vector<float> to(from);
  while (state.KeepRunning()) {
    std::memcpy(to.data(), from.data(), from.size() * sizeof(float));
    benchmark::ClobberMemory();
    to.swap(from);
  }
  state.SetItemsProcessed(static_cast<std::int64_t>(state.iterations() * particles));
}

BENCHMARK(random_normals);
BENCHMARK(gp_update);
BENCHMARK(peak_arithmetic);
BENCHMARK(copy_gp_state);

}  // namespace
}  // namespace svmc::simd
