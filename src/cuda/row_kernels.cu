// The kernels that take the caller's rows where they lie.
#include "cuda/block_team.cuh"
#include "cuda/launches.hpp"
#include "cuda/runtime.hpp"
#include "cuda/tables.cuh"

namespace svmc::cuda {
namespace {

constexpr int kMostScreenWarps = 8;

/// A warp a row.
__global__ void stage_kernel(Staging staging, DeviceTable observations, DeviceTable inputs, const int* columns,
                             int channels, bool any_family, bool copies, double* constants) {
  const std::size_t index = blockIdx.x;
  double constant = 0;
  for (int i = lane(); i < staging.width(); i += kWarp) {
    const bool input = i >= staging.columns;
    const double x = input            ? entry(inputs, index, i - staging.columns)
                     : columns[i] < 0 ? math::kNotANumber
                                      : entry(observations, index, columns[i]);
    staging.values[index * staging.width() + i] = x;
    if (copies) staging.copies[index * staging.width() + i] = x;
    const bool possible = i < channels && !any_family ? staging.encoding.is_possible(i, x)
                                                      : math::is_finite(x) || (!input && math::is_missing(x));
    if (!possible) constant = math::kNotANumber;
  }
  constant = warp_sum(constant);
  if (lane() == 0) constants[index] = constant;
}

/// One block, since each row's verdicts rest on those before.
__global__ void __launch_bounds__(kMostScreenWarps* kWarp)
    screen_kernel(Staging staging, const __grid_constant__ math::Screen<> screen, double* constants) {
  const BlockTeam<WideWarpLanes> team{static_cast<int>(blockDim.x)};
  for (int index = 0; index < staging.rows; ++index) {
    double* const row = staging.row(index);
    const math::Screening screening(screen, row, staging.restart && index == 0);
    const double log_withheld = screening.run(team, row);
    if (threadIdx.x == 0) constants[index] += log_withheld;
    double* const inputs = row + staging.columns;
    team.each(staging.inputs, [&](int i) { inputs[i] = screening.shown_input(i, inputs[i]); });
  }
}

/// A warp a row. The host has given it the lagged inputs that are from before the batch.
template <class S>
__global__ void encode_kernel(const __grid_constant__ math::Layout model, const __grid_constant__ math::State<S> state,
                              Staging staging) {
  const auto index = static_cast<int>(blockIdx.x);
  S* const row = state.rows + std::size_t{blockIdx.x} * model.row.size - model.row.restart;
  for (int i = lane(); i < model.inputs; i += kWarp) {
    const int from = index - i / staging.inputs;
    if (from < 0 && !staging.restart) continue;
    const double u = staging.row(max(from, 0))[staging.columns + i % staging.inputs];
    row[model.row.inputs + i] = static_cast<S>(staging.encoding.inner(model.channels + i, u));
    if (i < staging.inputs) staging.inputs_taken[index * staging.inputs + i] = u;
  }
  double constant = 0;
  int seen = 0;
  for (int c = lane(); c < model.channels; c += kWarp) {
    const double y = staging.row(index)[c];
    seen += math::is_missing(y) ? 0 : 1;
    row[model.row.observation + c] = static_cast<S>(staging.encoding.inner(c, y));
    constant += staging.encoding.constant(model, c, y);
  }
  constant = warp_sum(constant);
  seen = warp_sum(seen);
  if (lane() != 0) return;
  row[model.row.seen] = static_cast<S>(seen);
  if (seen < model.channels && row[model.row.restart] == math::kPlacingRow) row[model.row.restart] = 0;
  state.row_constants[index] += constant;
}

}  // namespace

void stage_rows(const Job& job, const Staging& staging, const DeviceTable& observations, const DeviceTable& inputs,
                const int* columns, bool any_family, bool copies) {
  stage_kernel<<<staging.rows, kWarp, 0, job.stream>>>(staging, observations, inputs, columns, job.model.channels,
                                                       any_family, copies, job.state.row_constants);
  check(cudaGetLastError(), "reading rows");
}

void screen_rows(const Job& job, const Staging& staging, const math::Screen<>& screen) {
  const int warps = std::min(warps_for(screen.channel_count), kMostScreenWarps);
  screen_kernel<<<1, warps * kWarp, 0, job.stream>>>(staging, screen, job.state.row_constants);
  check(cudaGetLastError(), "screening rows");
}

void encode_rows(const Job& job, const Staging& staging) {
  job.typed(
      [&](const auto& state) { encode_kernel<<<staging.rows, kWarp, 0, job.stream>>>(job.model, state, staging); });
  check(cudaGetLastError(), "encoding rows");
}

}  // namespace svmc::cuda
