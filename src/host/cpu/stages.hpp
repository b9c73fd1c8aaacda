// The stages that every model has, for the lane policy SVMC_LANES and the team SVMC_TEAM.
#pragma once

#include "host/cpu/advance.hpp"
#include "host/simd/instruction_set.hpp"
#include "math/paths.hpp"
#include "math/step.hpp"

namespace svmc::cpu {
namespace {  // NOLINT(cert-dcl59-cpp, google-build-namespaces): as in advance.hpp

SVMC_INLINE SVMC_TEAM team(const Job<S>& job) { return {{}, spare(job)}; }

SVMC_KERNEL void advance(const Job<S>& job, Chunk chunk, int number) {
  summarise(job, chunk, move_chunk(job, chunk, thread_tile(job), number), spare(job), number);
}

SVMC_KERNEL std::uint64_t accumulate_weights(const Job<S>& job, Chunk chunk, std::uint64_t total) {
  const Real* const log_weights = L::array(job.state.posterior_log_weights());
  const auto peak = static_cast<S>(job.state.status->peak);
  const float unit = math::weight_unit(job.model.particles);
  S* const weights = job.scratch + Scratch<S>::weights();
  std::uint64_t* const sums = job.state.cumulative + chunk.begin;
  for (std::uint32_t t = first_tile(chunk); t < end_tile(chunk); ++t)
    L::array(weights)[t - first_tile(chunk)] = L::weight_of(log_weights[t] - peak);
  for (std::uint32_t i = 0; i < chunk.end - chunk.begin; ++i) sums[i] = total += math::integer_weight(weights[i], unit);
  return total;
}

template <class Visit>
void each_weighted_tile(const Job<S>& job, Chunk chunk, Visit visit) {
  for (std::uint32_t t = first_tile(chunk); t < end_tile(chunk); ++t) {
    const Real log_weight = without_padding(L::array(job.state.posterior_log_weights())[t], chunk, t);
    visit(t, tile_of(job, job.state.posterior(), t), math::normalised_weight<L>(job.state, log_weight));
  }
}

SVMC_KERNEL void expect_observation(const Job<S>& job, Chunk chunk, S* sums) {
  each_weighted_tile(job, chunk, [&](std::uint32_t t, Real* parent, const Real& weight) {
    math::expect_observation(thread_tile(job), job.state.tick(), L::indices(t), parent, weight,
                             math::Gradient<L>{sums, L::width});
  });
}

SVMC_KERNEL void score_model(const Job<S>& job, Chunk chunk, S* sums) {
  const auto score = [&](const auto& sink) {
    each_weighted_tile(job, chunk, [&](std::uint32_t /*t*/, Real* record, const Real& weight) {
      math::score_model(thread_tile(job), record, weight, sink);
    });
  };
  const auto [begin, end] = job.model.learning.model;
  if (kMostLaneSums<S> == 0 || end - begin > kMostLaneSums<S>) return score(math::Gradient<L>{sums, L::width});
  math::clear<L>(spare(job), end - begin);
  score(math::LaneGradient<L>{spare(job), begin});
  for (int i = begin; i < end; ++i) L::add_sum(sums[i], spare(job)[i - begin]);
}

SVMC_KERNEL void decode(const Job<S>& job, Chunk chunk, S* sums) {
  each_weighted_tile(job, chunk, [&](std::uint32_t t, Real* record, const Real& weight) {
    math::decode(thread_tile(job), job.state.tick(), L::indices(t), record, weight, math::Gradient<L>{sums, L::width});
  });
}

SVMC_KERNEL void draw_paths(const Job<S>& job, Chunk chunk) {
  for (std::uint32_t t = first_tile(chunk); t < end_tile(chunk); ++t) math::draw_paths(thread_tile(job), job.state, t);
}

SVMC_KERNEL math::TwoSums sum_moments(const Job<S>& job, int round, int entry, math::Stride stride) {
  return math::Surveyor<S>(job.model, job.state, L::width).sum_moments(round, entry, stride);
}

SVMC_KERNEL void open_row(const Job<S>& job) { math::open_row(team(job), job.model, job.state); }
SVMC_KERNEL void learn_model(const Job<S>& job, int slices) {
  math::learn_model(team(job), job.model, job.state, slices);
}
SVMC_KERNEL void close_row(const Job<S>& job, int summaries, int slices) {
  math::close_row(team(job), job.model, job.state, {job.state.summaries, summaries, Summary::size(job.model), 1},
                  slices, job.state.report(job.model));
}

constexpr Kernels<S> kStages{L::width,  open_row,           expect_observation, advance,
                             close_row, accumulate_weights, score_model,        learn_model,
                             decode,    draw_paths,         sum_moments};

}  // namespace
}  // namespace svmc::cpu
