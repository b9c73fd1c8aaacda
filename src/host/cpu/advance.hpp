// The pass that moves a chunk of the cloud, for the sources that are compiled once for each instruction set.
#pragma once

#include "host/cpu/kernels.hpp"
#include "host/simd/lanes.hpp"
#include "math/particle.hpp"
#include "math/resample.hpp"

// Each kernel is flattened, so no function is left for the linker to share between the sets.
#define SVMC_KERNEL [[gnu::flatten]]

namespace svmc::cpu {
namespace {  // NOLINT(cert-dcl59-cpp, google-build-namespaces): each instruction set must get functions of its own

using namespace simd;
using L = SimdLanes;
using math::Summary;

SVMC_INLINE math::Tile<L> thread_tile(const Job& job) {
  return {job.model, job.state.values, L::array(job.scratch + Scratch::work())};
}
SVMC_INLINE Pack* spare(const Job& job) { return L::array(job.scratch + Scratch::spare(job.model)); }

SVMC_INLINE Pack* tile_of(const Job& job, float* cloud, std::uint32_t tile) {
  return L::array(cloud) + static_cast<std::size_t>(tile) * job.model.record.size;
}
SVMC_INLINE std::uint32_t first_tile(Chunk chunk) { return chunk.begin / kWidth; }
SVMC_INLINE std::uint32_t end_tile(Chunk chunk) { return (chunk.end + kWidth - 1) / kWidth; }

/// The last tile's lanes beyond the last particle get no weight.
SVMC_INLINE Pack without_padding(Pack log_weight, Chunk chunk, std::uint32_t tile) {
  if ((tile + 1) * kWidth <= chunk.end) return log_weight;
  return select(L::to_real(L::indices(0)) < static_cast<float>(chunk.end % kWidth), log_weight, Pack(-math::kInfinity));
}

/// Systematic positions rise, so one search finds the chunk's first ancestor and a walk finds the rest.
SVMC_INLINE void find_ancestors(const Job& job, Chunk chunk, std::uint32_t* ancestors) {
  const math::Layout& model = job.model;
  const std::uint64_t* const sums = job.state.cumulative;
  const std::uint32_t particles = job.state.run.particles;
  const std::uint32_t count = chunk.end - chunk.begin;
  if (model.resampling != math::Resampling::systematic) {
    for (std::uint32_t i = 0; i < count; ++i) ancestors[i] = math::find_ancestor<L>(model, job.state, chunk.begin + i);
  } else {
    std::uint32_t ancestor = math::find_ancestor<L>(model, job.state, chunk.begin);
    const std::uint64_t total = sums[particles - 1];
    const double offset = job.state.status->offset;
    for (std::uint32_t i = 0; i < count; ++i) {
      const auto position_of = [&](std::uint32_t child) {
        return math::stratum_position(chunk.begin + child, offset, particles, total);
      };
      if (i % kWidth == 0 && sums[ancestor] > position_of(i + kWidth - 1)) {  // a whole tile of siblings
        PackBits(ancestor).store_aligned(ancestors + i);
        i += kWidth - 1;
        continue;
      }
      const std::uint64_t position = position_of(i);
      ancestor += sums[ancestor] <= position ? 1 : 0;  // the usual step or two, with no branch to mispredict
      ancestor += sums[ancestor] <= position ? 1 : 0;
      if (sums[ancestor] <= position) {
        std::uint32_t reach = 8;
        while (reach < particles - ancestor && sums[ancestor + reach - 1] <= position) reach *= 4;
        ancestor += math::search(sums + ancestor, math::smaller(reach, particles - ancestor), position);
      }
      ancestors[i] = ancestor;
    }
  }
  for (std::uint32_t i = count; i % kWidth != 0; ++i) ancestors[i] = ancestors[count - 1];
}

/// Two passes while the chunk is in cache: the mean, then the spread about it, which loses nothing to cancellation.
/// `sums` has room for a Summary and a state.
SVMC_INLINE void summarise(const Job& job, Chunk chunk, float peak, Pack* sums, float* summary) {
  const math::Layout& model = job.model;
  const int dim = model.dim;
  summary[Summary::peak] = peak;
  summary[Summary::sum] = 0;
  if (!math::is_finite(peak)) return;

  const Pack* const log_weights = L::array(job.state.offspring_log_weights());
  Pack* const weights = L::array(job.scratch + Scratch::weights());
  float* const cloud = job.state.offspring();
  std::uint32_t weighty[kLargestChunk / kWidth];
  int count = 0;
  for (std::uint32_t t = first_tile(chunk); t < end_tile(chunk); ++t) {
    weighty[count] = t;
    count += any(log_weights[t] - peak > math::kNegligibleLogWeight) ? 1 : 0;
  }

  math::clear<L>(sums, Summary::second(model));
  for (int k = 0; k < count; ++k) {
    const Pack weight = weights[k] = exp(log_weights[weighty[k]] - peak);
    const Pack* const x = tile_of(job, cloud, weighty[k]);
    sums[Summary::sum] += weight;
    sums[Summary::sum_of_squares] += weight * weight;
    SVMC_SIZED
    for (int i = 0; i < dim; ++i) sums[Summary::mean + i] += weight * x[i];
  }
  const float total = summary[Summary::sum] = lane_sum(sums[Summary::sum]);
  summary[Summary::sum_of_squares] = lane_sum(sums[Summary::sum_of_squares]);
  SVMC_SIZED
  for (int i = 0; i < dim; ++i) summary[Summary::mean + i] = lane_sum(sums[Summary::mean + i]) / total;

  Pack* const gaps = sums;
  Pack* const seconds = sums + dim;
  math::clear<L>(seconds, Summary::seconds(model));
  for (int k = 0; k < count; ++k) {
    const Pack* const x = tile_of(job, cloud, weighty[k]);
    SVMC_SIZED
    for (int i = 0; i < dim; ++i) {
      gaps[i] = x[i] - summary[Summary::mean + i];
      const Pack weighted = weights[k] * gaps[i];
      if (!model.covariance) {
        seconds[i] += weighted * gaps[i];
        continue;
      }
      SVMC_SIZED
      for (int j = 0; j <= i; ++j) seconds[math::triangle(i) + j] += weighted * gaps[j];
    }
  }
  for (int i = 0; i < Summary::seconds(model); ++i) summary[Summary::second(model) + i] = lane_sum(seconds[i]) / total;
}

/// Returns the largest log weight.
SVMC_INLINE float move_chunk(const Job& job, Chunk chunk, const math::Tile<L>& tile) {
  const math::Layout& model = job.model;
  const math::State<float>& state = job.state;
  const math::Tick tick = state.tick();
  const bool resample = math::resamples(model, state);
  const bool diffuse = math::diffuses_at(model, tick.step);
  const auto log_mean = static_cast<float>(state.status->log_mean);
  float* const posterior = state.posterior();
  float* const offspring = state.offspring();
  const Pack* const old_log_weights = L::array(state.posterior_log_weights());
  Pack* const log_weights = L::array(state.offspring_log_weights());
  auto* ancestors = reinterpret_cast<std::uint32_t*>(job.scratch + Scratch::ancestors());
  if (resample) find_ancestors(job, chunk, ancestors);

  Pack peak(-math::kInfinity);
  for (std::uint32_t t = first_tile(chunk); t < end_tile(chunk); ++t, ancestors += kWidth) {
    Pack* const child = tile_of(job, offspring, t);
    Pack* const parent = resample ? child : tile_of(job, posterior, t);
    if (resample) L::gather(posterior, model.record.size, model.record.size, ancestors, parent);
    Pack log_weight = math::advance(tile, tick, L::indices(t), parent, child);
    if (diffuse) math::diffuse(tile, child);
    if (!resample) log_weight += old_log_weights[t] - log_mean;
    log_weights[t] = log_weight = without_padding(log_weight, chunk, t);
    peak = max(peak, log_weight);
  }
  return lane_max(peak);
}

}  // namespace
}  // namespace svmc::cpu
