#include "cuda/plan.hpp"

#include <span>

#include "cuda/blas.hpp"

namespace svmc::cuda {
namespace {

constexpr std::size_t kSharedBytes = std::size_t{48} << 10;  // what every device gives a block unasked
constexpr int kWarpsPerMultiprocessor = 32;
constexpr std::size_t kMostScratch = std::size_t{1} << 28;  // floats of global scratch
constexpr int kLargeProduct = 96 * 96;
constexpr int kMostSumSlices = 1024;

std::size_t tile_count(const math::Layout& model) { return round_up(model.particles, kWarp) / kWarp; }

bool has_large_hidden_layer(const math::Map& map) {
  return std::ranges::any_of(std::span(map.layers).first(std::max(map.depth - 1, 0)),
                             [](const math::Layer& layer) { return layer.rows * layer.columns >= kLargeProduct; });
}

unsigned stages_for_blas(const math::Layout& model) {
  const int points = model.dynamics.gp.points;
  unsigned stages = 0;
  if (points * points >= kLargeProduct || has_large_hidden_layer(model.dynamics.map)) stages |= math::kDynamicsLayers;
  if (has_large_hidden_layer(model.proposal.map)) stages |= math::kProposalLayers;
  if (has_large_hidden_layer(model.emission.map)) stages |= math::kEmissionLayers;
  const bool affordable = tile_count(model) * kWarp * model.work.size <= kMostScratch;
  return stages != 0 && affordable && Blas::available() ? stages : 0;
}

/// Takes the widest block whose scratch fits in shared memory, and global scratch if none does.
Pass plan_pass(const math::Layout& model, Pass pass, std::size_t most_warps, Carver& carver) {
  const std::size_t tiles = tile_count(model);
  const auto widest = static_cast<int>(std::min({tiles, most_warps, std::size_t{kMostWarps}}));
  pass.warps = widest;
  while (pass.warps > 1 && pass.shared_bytes(model) > kSharedBytes) --pass.warps;
  const bool shared = !pass.work_by_tile && pass.shared_bytes(model) <= kSharedBytes;
  if (!shared) {
    pass.warps = widest;
    most_warps = std::clamp<std::size_t>(kMostScratch / (pass.work + pass.tally), widest, most_warps);
  }
  pass.blocks = static_cast<int>(std::min(round_up(tiles, pass.warps), most_warps) / pass.warps);
  if (shared) return pass;
  const std::size_t warps = static_cast<std::size_t>(pass.blocks) * pass.warps;
  pass.global_work = carver.take<float>((pass.work_by_tile ? tiles : warps) * pass.work);
  pass.global_tallies = carver.take<float>(warps * pass.tally);
  return pass;
}

}  // namespace

Plan::Plan(const math::Layout& model, int multiprocessors, Carver& carver) : blas_stages(stages_for_blas(model)) {
  const int resident = multiprocessors * kWarpsPerMultiprocessor;
  const int tally = math::Summary::size(model.dim) + model.dim;
  move = plan_pass(model, {.work = model.work.moving * kWarp, .tally = tally, .work_by_tile = blas_stages != 0},
                   resident, carver);
  sums = plan_pass(model, {.work = 2 * model.work.size * kWarp},
                   affordable_sum_slices(model, std::min(resident, kMostSumSlices)), carver);
  tiling = {kWarp, move.blocks, sums.blocks * sums.warps};
  state = carve_state<float>(carver, model, tiling);
  if (model.resampling != math::Resampling::systematic) ancestors = carver.take<std::uint32_t>(model.particles);
  encoding = carver.take<double>(math::Encoding::size(model));
  scan_bytes = cuda::scan_bytes(model.particles);
  scan_scratch = carver.take<std::byte>(scan_bytes);
  if (blas_stages != 0) blas_workspace = carver.take<std::byte>(Blas::kWorkspaceBytes);
}

}  // namespace svmc::cuda
