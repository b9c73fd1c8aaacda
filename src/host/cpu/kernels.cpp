// Compiled once for each instruction set, which SVMC_SET names.
#include "host/cpu/advance.hpp"
#include "host/simd/instruction_set.hpp"
#include "math/probe.hpp"
#include "math/rebase.hpp"
#include "math/step.hpp"

namespace svmc::cpu {
namespace {

SimdTeam team(const Job& job) { return {{}, spare(job)}; }

SVMC_KERNEL void advance(const Job& job, Chunk chunk, float* summary) {
  summarise(job, chunk, move_chunk(job, chunk, thread_tile(job)), spare(job), summary);
}

SVMC_KERNEL std::uint64_t accumulate_weights(const Job& job, Chunk chunk, std::uint64_t total) {
  const Pack* const log_weights = L::array(job.state.posterior_log_weights());
  const auto peak = static_cast<float>(job.state.status->peak);
  const float unit = math::weight_unit(job.model.particles);
  float* const weights = job.scratch + Scratch::weights();
  std::uint64_t* const sums = job.state.cumulative + chunk.begin;
  for (std::uint32_t t = first_tile(chunk); t < end_tile(chunk); ++t)
    L::array(weights)[t - first_tile(chunk)] = exp(log_weights[t] - peak);
  for (std::uint32_t i = 0; i < chunk.end - chunk.begin; ++i) sums[i] = total += math::integer_weight(weights[i], unit);
  return total;
}

template <class Visit>
void each_weighted_tile(const Job& job, Chunk chunk, Visit visit) {
  for (std::uint32_t t = first_tile(chunk); t < end_tile(chunk); ++t) {
    const Pack log_weight = without_padding(L::array(job.state.posterior_log_weights())[t], chunk, t);
    visit(t, tile_of(job, job.state.posterior(), t), math::normalised_weight<L>(job.state, log_weight));
  }
}

SVMC_KERNEL void expect_observation(const Job& job, Chunk chunk, float* sums) {
  each_weighted_tile(job, chunk, [&](std::uint32_t t, Pack* parent, Pack weight) {
    math::expect_observation(thread_tile(job), job.state.tick(), L::indices(t), parent, weight,
                             math::Gradient<L>{sums, kWidth});
  });
}

SVMC_KERNEL void score_model(const Job& job, Chunk chunk, float* sums) {
  const auto score = [&](const auto& sink) {
    each_weighted_tile(job, chunk, [&](std::uint32_t /*t*/, Pack* record, Pack weight) {
      math::score_model(thread_tile(job), record, weight, sink);
    });
  };
  const auto [begin, end] = job.model.learning.model;
  if (end - begin > kMostLaneSums) return score(math::Gradient<L>{sums, kWidth});
  math::clear<L>(spare(job), end - begin);
  score(math::LaneGradient<L>{spare(job), begin});
  for (int i = begin; i < end; ++i) L::add_sum(sums[i], spare(job)[i - begin]);
}

SVMC_KERNEL void probe(const Job& job, Chunk chunk, float* sums) {
  each_weighted_tile(job, chunk, [&](std::uint32_t /*t*/, Pack* record, Pack weight) {
    math::probe(thread_tile(job), job.state.exchange, record, weight, math::Gradient<L>{sums, kWidth});
  });
}

SVMC_KERNEL void decode(const Job& job, Chunk chunk, float* sums) {
  each_weighted_tile(job, chunk, [&](std::uint32_t /*t*/, Pack* record, Pack weight) {
    math::decode(thread_tile(job), record, weight, math::Gradient<L>{sums, kWidth});
  });
}

SVMC_KERNEL void rebase(const Job& job, Chunk chunk) {
  for (std::uint32_t t = first_tile(chunk); t < end_tile(chunk); ++t)
    math::rebase(thread_tile(job), job.state.exchange, tile_of(job, job.state.posterior(), t));
}

SVMC_KERNEL void open_row(const Job& job) { math::open_row(team(job), job.model, job.state); }
SVMC_KERNEL void learn_proposal(const Job& job) { math::learn_proposal(team(job), job.model, job.state); }
SVMC_KERNEL void learn_model(const Job& job, int slices) { math::learn_model(team(job), job.model, job.state, slices); }
SVMC_KERNEL void close_row(const Job& job, int summaries, int slices) {
  math::close_row(team(job), job.model, job.state, {job.state.summaries, summaries, Summary::size(job.model), 1},
                  slices, job.state.report(job.model));
}

}  // namespace

}  // namespace svmc::cpu

template <>
const svmc::cpu::Kernels& svmc::simd::table<svmc::cpu::Kernels, svmc::simd::InstructionSet::SVMC_SET>() {
  using namespace cpu;
  static constexpr Kernels kernels{kWidth,
                                   open_row,
                                   learn_proposal,
                                   expect_observation,
                                   advance,
                                   close_row,
                                   accumulate_weights,
                                   score_model,
                                   learn_model,
                                   probe,
                                   decode,
                                   rebase};
  return kernels;
}
