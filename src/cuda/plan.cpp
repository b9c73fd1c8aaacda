#include "cuda/plan.hpp"

#include <span>

#include "cuda/blas.hpp"
#include "cuda/launches.hpp"

namespace svmc::cuda {
namespace {

constexpr int kWarpsPerMultiprocessor = 32;                 // more would hide no more latency
constexpr std::size_t kMostScratch = std::size_t{1} << 28;  // floats of global scratch
constexpr int kLargeProduct = 96 * 96;
constexpr int kMostSumSlices = 1024;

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
  const bool affordable = round_up(model.particles, kWarp) * model.work.size <= kMostScratch;
  return stages != 0 && affordable && !model.banked && Blas::available() ? stages : 0;
}

/// Gives a pass global scratch unless one warp's fits in shared memory, and returns the warps that it may have.
int place(Pass<void>& pass, const math::Layout& model, const Device& device, int warps, Carver& carver) {
  const int tiles = warps_for(model.particles);
  warps = std::min(warps, tiles);
  if (!pass.work_by_tile && shared_floats(model, pass, 1) <= static_cast<std::size_t>(device.shared_floats))
    return warps;
  const std::size_t floats = floats_a_number(model);
  warps = static_cast<int>(std::clamp<std::size_t>(kMostScratch / floats / (pass.work + pass.tally), 1, warps));
  pass.global_work = carver.take<float>(floats * (pass.work_by_tile ? tiles : warps) * pass.work);
  pass.global_tallies = carver.take<float>(floats * warps * pass.tally);
  return warps;
}

}  // namespace

std::size_t shared_floats(const math::Layout& model, const Pass<void>& pass, int warps) {
  return floats_a_number(model) * (aligned(model.values) + static_cast<std::size_t>(warps) * (pass.work + pass.tally));
}

std::vector<Program> programs_of_a_step(const math::Layout& model) {
  const math::Learning& learning = model.learning;
  std::vector<Program> programs{Program::open_row, Program::advance, Program::close_row};
  if (learning.proposal_steps > 0) programs.push_back(Program::learn_proposal);
  if (model.predictions) programs.push_back(Program::predictions);
  if (learning.model_steps == 0) return programs;
  if (learning.model_gradient == math::ModelGradient::cloud) programs.push_back(Program::gradient);
  programs.push_back(Program::learn_model);
  return programs;
}

Plan::Plan(const math::Layout& model, const Device& device, Carver& carver)
    : device(device),
      blas_stages(stages_for_blas(model)),
      move{.work = model.work.moving * kWarp, .tally = tally_size(model), .work_by_tile = blas_stages != 0},
      sums{.work = (model.mechanism.used && model.learning.model_steps == 0 ? 1 : 2) * model.work.size * kWarp} {
  const int resident = device.multiprocessors * kWarpsPerMultiprocessor;
  tiling = {kWarp, place(move, model, device, resident, carver),
            place(sums, model, device, affordable_sum_slices(model, std::min(resident, kMostSumSlices)), carver)};
  state = model.mechanism.used ? std::bit_cast<math::State<void>>(carve_state<double>(carver, model, tiling))
                               : std::bit_cast<math::State<void>>(carve_state<float>(carver, model, tiling));
  if (model.resampling != math::Resampling::systematic) ancestors = carver.take<std::uint32_t>(model.particles);
  state.bins = carver.take<std::uint64_t>(bin_count(model));
  scan = carver.take<Scan>(1);
  encoding = carver.take<double>(math::Encoding::size(model));
  scan_bytes = cuda::scan_bytes(model.particles);
  scan_scratch = carver.take<std::byte>(scan_bytes);
  if (blas_stages != 0) blas_workspace = carver.take<std::byte>(Blas::kWorkspaceBytes);
}

}  // namespace svmc::cuda
