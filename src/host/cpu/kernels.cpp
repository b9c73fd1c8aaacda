// Compiled once for each instruction set, which SVMC_SET names.
// Each kernel is flattened, so no function is left for the linker to share between the sets.
#include "host/cpu/kernels.hpp"

#include "host/simd/instruction_set.hpp"
#include "host/simd/lanes.hpp"
#include "math/probe.hpp"
#include "math/rebase.hpp"
#include "math/step.hpp"

#define SVMC_KERNEL [[gnu::flatten]]

namespace svmc::cpu {
namespace {

using namespace simd;
using L = SimdLanes;
using math::Summary;

math::Tile<L> thread_tile(const Job& job) {
  return {job.model, job.state.values, L::array(job.scratch + Scratch::work())};
}
Pack* spare(const Job& job) { return L::array(job.scratch + Scratch::spare(job.model)); }
SimdTeam team(const Job& job) { return {{}, spare(job)}; }

Pack* tile_of(const Job& job, float* cloud, std::uint32_t tile) {
  return L::array(cloud) + static_cast<std::size_t>(tile) * job.model.record.size;
}
std::uint32_t first_tile(Chunk chunk) { return chunk.begin / kWidth; }
std::uint32_t end_tile(Chunk chunk) { return (chunk.end + kWidth - 1) / kWidth; }

/// The last tile's lanes beyond the last particle get no weight.
Pack without_padding(Pack log_weight, Chunk chunk, std::uint32_t tile) {
  if ((tile + 1) * kWidth <= chunk.end) return log_weight;
  return select(L::to_real(L::indices(0)) < static_cast<float>(chunk.end % kWidth), log_weight, Pack(-math::kInfinity));
}

/// Systematic positions rise, so one search finds the chunk's first ancestor and a walk finds the rest.
void find_ancestors(const Job& job, Chunk chunk, std::uint32_t* ancestors) {
  const math::Layout& model = job.model;
  const std::uint64_t* const sums = job.state.cumulative;
  const std::uint32_t count = chunk.end - chunk.begin;
  if (model.resampling != math::Resampling::systematic) {
    for (std::uint32_t i = 0; i < count; ++i) ancestors[i] = math::find_ancestor<L>(model, job.state, chunk.begin + i);
  } else {
    std::uint32_t ancestor = math::find_ancestor<L>(model, job.state, chunk.begin);
    const std::uint64_t total = sums[model.particles - 1];
    const double offset = job.state.status->offset;
    for (std::uint32_t i = 0, particles = model.particles; i < count; ++i) {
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
void summarise(const Job& job, Chunk chunk, float peak, float* summary) {
  const math::Layout& model = job.model;
  const int dim = model.dim;
  const Pack* const log_weights = L::array(job.state.offspring_log_weights());
  Pack* const weights = L::array(job.scratch + Scratch::weights()) - first_tile(chunk);
  Pack* const sums = spare(job);
  Pack* const gaps = sums + Summary::size(model);
  math::clear<L>(sums, Summary::size(model));
  summary[Summary::peak] = peak;
  summary[Summary::sum] = 0;
  if (!math::is_finite(peak)) return;

  const auto each_weighty_tile = [&](auto visit) {
    for (std::uint32_t t = first_tile(chunk); t < end_tile(chunk); ++t) {
      if (any(log_weights[t] - peak > math::kNegligibleLogWeight)) visit(t, tile_of(job, job.state.offspring(), t));
    }
  };
  each_weighty_tile([&](std::uint32_t t, const Pack* x) {
    const Pack weight = weights[t] = exp(log_weights[t] - peak);
    sums[Summary::sum] += weight;
    sums[Summary::sum_of_squares] += weight * weight;
    for (int i = 0; i < dim; ++i) sums[Summary::mean + i] += weight * x[i];
  });
  const float total = summary[Summary::sum] = lane_sum(sums[Summary::sum]);
  summary[Summary::sum_of_squares] = lane_sum(sums[Summary::sum_of_squares]);
  for (int i = Summary::mean; i < Summary::second(model); ++i) summary[i] = lane_sum(sums[i]) / total;
  each_weighty_tile([&](std::uint32_t t, const Pack* x) {
    Pack* entry = sums + Summary::second(model);
    for (int i = 0; i < dim; ++i) {
      gaps[i] = x[i] - summary[Summary::mean + i];
      const Pack weighted = weights[t] * gaps[i];
      for (int j = model.covariance ? 0 : i; j <= i; ++j) *entry++ += weighted * gaps[j];
    }
  });
  for (int i = Summary::second(model); i < Summary::size(model); ++i) summary[i] = lane_sum(sums[i]) / total;
}

SVMC_KERNEL void advance(const Job& job, Chunk chunk, float* summary) {
  const math::Layout& model = job.model;
  const math::State<float>& state = job.state;
  const math::Tile<L> tile = thread_tile(job);
  const math::Tick tick = state.tick();
  const bool resample = math::resamples(model, state);
  const bool diffuse = math::diffuses_at(model, tick.step);
  const auto log_mean = static_cast<float>(state.status->log_mean);
  auto* ancestors = reinterpret_cast<std::uint32_t*>(job.scratch + Scratch::ancestors());
  if (resample) find_ancestors(job, chunk, ancestors);

  Pack peak(-math::kInfinity);
  for (std::uint32_t t = first_tile(chunk); t < end_tile(chunk); ++t, ancestors += kWidth) {
    Pack* const child = tile_of(job, state.offspring(), t);
    if (resample) L::gather(state.posterior(), model.record.size, model.record.size, ancestors, child);
    Pack log_weight =
        math::advance(tile, tick, L::indices(t), resample ? child : tile_of(job, state.posterior(), t), child);
    if (diffuse) math::diffuse(tile, child);
    if (!resample) log_weight += L::array(state.posterior_log_weights())[t] - log_mean;
    L::array(state.offspring_log_weights())[t] = log_weight = without_padding(log_weight, chunk, t);
    peak = max(peak, log_weight);
  }
  summarise(job, chunk, lane_max(peak), summary);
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
                  slices);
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
