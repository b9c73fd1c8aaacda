// The pass that moves a chunk of the cloud, for the sources that are compiled once for each instruction set.
// They name their lane policy as SVMC_LANES.
#pragma once

#include "host/cpu/kernels.hpp"
#include "host/simd/doubles.hpp"
#include "math/history.hpp"
#include "math/particle.hpp"
#include "math/resample.hpp"

// Each kernel is flattened, so no function is left for the linker to share between the sets.
#define SVMC_KERNEL [[gnu::flatten]]

namespace svmc::cpu {
namespace {  // NOLINT(cert-dcl59-cpp, google-build-namespaces): each instruction set must get functions of its own

using namespace simd;
using L = SVMC_LANES;
using S = L::Scalar;
using Real = L::Real;
using math::Summary;

SVMC_INLINE math::Tile<L> thread_tile(const Job<S>& job) {
  return {job.model, job.state.values, L::array(job.scratch + Scratch<S>::work()), job.state.tables};
}
SVMC_INLINE Real* spare(const Job<S>& job) { return L::array(job.scratch + Scratch<S>::spare(job.model)); }

SVMC_INLINE Real* tile_of(const Job<S>& job, S* cloud, std::uint32_t tile) {
  return L::array(cloud) + static_cast<std::size_t>(tile) * job.model.record.size;
}
SVMC_INLINE std::uint32_t first_tile(Chunk chunk) { return chunk.begin / L::width; }
SVMC_INLINE std::uint32_t end_tile(Chunk chunk) { return (chunk.end + L::width - 1) / L::width; }

/// The last tile's lanes beyond the last particle get no weight.
SVMC_INLINE Real without_padding(const Real& log_weight, Chunk chunk, std::uint32_t tile) {
  if ((tile + 1) * L::width <= chunk.end) return log_weight;
  const auto real = L::to_real(L::indices(0)) < Real(static_cast<S>(chunk.end % L::width));
  return select(real, log_weight, Real(-math::kInfinity));
}

/// Systematic positions rise, so one search finds the chunk's first ancestor and a walk finds the rest.
SVMC_INLINE void find_ancestors(const Job<S>& job, Chunk chunk, std::uint32_t* ancestors) {
  const math::Layout& model = job.model;
  const std::uint64_t* const sums = job.state.cumulative;
  const std::uint32_t particles = job.state.run.particles;
  const std::uint32_t count = chunk.end - chunk.begin;
  if (model.resampling != math::Resampling::systematic) {
    for (std::uint32_t i = 0; i < count; ++i)
      ancestors[i] = math::find_ancestor<L>(model.resampling, job.state, chunk.begin + i);
  } else {
    std::uint32_t ancestor = math::find_ancestor<L>(model.resampling, job.state, chunk.begin);
    const std::uint64_t total = sums[particles - 1];
    const double offset = job.state.status->offset;
    for (std::uint32_t i = 0; i < count; ++i) {
      const auto position_of = [&](std::uint32_t child) {
        return math::stratum_position(chunk.begin + child, offset, particles, total);
      };
      if (i % L::width == 0 && sums[ancestor] > position_of(i + L::width - 1)) {  // a whole tile of siblings
        for (int k = 0; k < L::width; k += kWidth) PackBits(ancestor).store_aligned(ancestors + i + k);
        i += L::width - 1;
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
  for (std::uint32_t i = count; i % L::width != 0; ++i) ancestors[i] = ancestors[count - 1];
}

/// Two passes while the chunk is in cache: the mean, then the spread about it, which loses nothing to cancellation.
/// `sums` has room for a Summary and a state.
SVMC_INLINE void summarise(const Job<S>& job, Chunk chunk, S peak, Real* sums, int number) {
  const math::Layout& model = job.model;
  S* const summary = job.state.summaries + static_cast<std::size_t>(number) * Summary::size(model);
  const int dim = model.dim;
  summary[Summary::peak] = peak;
  summary[Summary::sum] = 0;
  if (!math::is_finite(peak)) return;

  const Real* const log_weights = L::array(job.state.offspring_log_weights());
  Real* const weights = L::array(job.scratch + Scratch<S>::weights());
  S* const cloud = job.state.offspring();
  std::uint32_t weighty[kLargestChunk / L::width];
  int count = 0;
  for (std::uint32_t t = first_tile(chunk); t < end_tile(chunk); ++t) {
    weighty[count] = t;
    count += any(log_weights[t] - peak > Real(math::kNegligibleLogWeight)) ? 1 : 0;
  }

  math::clear<L>(sums, Summary::second(model));
  for (int k = 0; k < count; ++k) {
    const Real weight = weights[k] = L::weight_of(log_weights[weighty[k]] - peak);
    const Real* const x = tile_of(job, cloud, weighty[k]);
    sums[Summary::sum] += weight;
    sums[Summary::sum_of_squares] += weight * weight;
    SVMC_SIZED
    for (int i = 0; i < dim; ++i) sums[Summary::mean + i] += weight * x[i];
  }
  const S total = summary[Summary::sum] = L::total(sums[Summary::sum]);
  summary[Summary::sum_of_squares] = L::total(sums[Summary::sum_of_squares]);
  SVMC_SIZED
  for (int i = 0; i < dim; ++i) summary[Summary::mean + i] = L::total(sums[Summary::mean + i]) / total;

  Real* const gaps = sums;
  Real* const seconds = sums + dim;
  math::clear<L>(seconds, Summary::seconds(model));
  for (int k = 0; k < count; ++k) {
    const Real* const x = tile_of(job, cloud, weighty[k]);
    SVMC_SIZED
    for (int i = 0; i < dim; ++i) {
      gaps[i] = x[i] - summary[Summary::mean + i];
      const Real weighted = weights[k] * gaps[i];
      if (!model.covariance) {
        seconds[i] += weighted * gaps[i];
        continue;
      }
      SVMC_SIZED
      for (int j = 0; j <= i; ++j) seconds[math::triangle(i) + j] += weighted * gaps[j];
    }
  }
  for (int i = 0; i < Summary::seconds(model); ++i) summary[Summary::second(model) + i] = L::total(seconds[i]) / total;
}

/// Returns the largest log weight.
template <class L>
SVMC_INLINE S move_chunk(const Job<S>& job, Chunk chunk, const math::Tile<L>& tile, [[maybe_unused]] int number) {
  const math::Layout& model = job.model;
  const math::State<S>& state = job.state;
  const math::Tick tick = state.tick();
  const bool resample = math::resamples(model, state);
  [[maybe_unused]] const bool diffuse = math::diffuses_at(model, tick.step);
  const auto log_mean = static_cast<S>(state.status->log_mean);
  S* const posterior = state.posterior();
  S* const offspring = state.offspring();
  const Real* const old_log_weights = L::array(state.posterior_log_weights());
  Real* const log_weights = L::array(state.offspring_log_weights());
  auto* ancestors = reinterpret_cast<std::uint32_t*>(job.scratch + Scratch<S>::ancestors());
  if (resample) find_ancestors(job, chunk, ancestors);

  const math::Generation<S> now(model, state, tick.step, 0);
  for (std::uint32_t i = chunk.begin; model.learning.generations > 0 && i < chunk.end; ++i)
    now.ancestors[i] = resample ? ancestors[i - chunk.begin] : i;

  Real peak(-math::kInfinity);
  Real blame(0);
  for (std::uint32_t t = first_tile(chunk); t < end_tile(chunk); ++t, ancestors += L::width) {
    Real* const child = tile_of(job, offspring, t);
    Real* const parent = resample ? child : tile_of(job, posterior, t);
    if (resample) L::gather(posterior, model.record.size, model.record.size, ancestors, parent);
    Real log_weight = math::advance(tile, tick, L::indices(t), parent, child);
    if constexpr (math::kRunsMaps<L>) {
      if (model.learning.generations > 0) now.keep<L>(model, t, child);
      if (diffuse) math::diffuse(tile, child);
    } else {
      blame = max(blame, without_padding(tile.work[model.mechanism.blame], chunk, t));
    }
    if (!resample) log_weight += old_log_weights[t] - log_mean;
    log_weights[t] = log_weight = without_padding(log_weight, chunk, t);
    peak = max(peak, log_weight);
  }
  if constexpr (!math::kRunsMaps<L>) state.blames[number] = L::largest(blame);
  return L::largest(peak);
}

}  // namespace
}  // namespace svmc::cpu
