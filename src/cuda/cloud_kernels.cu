// The other passes over the cloud, and over rows.
#include "cuda/workspace.cuh"
#include "math/particle.hpp"
#include "math/probe.hpp"
#include "math/rebase.hpp"

namespace svmc::cuda {
namespace {

using L = WarpLanes;

enum class Sum { predictions, gradient, probe, decoding };

/// Each warp keeps its own slice of the sums, so no addition is atomic and every run gives the same bits.
template <Sum sum>
__global__ void __launch_bounds__(kMostWarps* kWarp)
    sum_kernel(const __grid_constant__ math::Layout model, const __grid_constant__ math::State<float> state,
               const __grid_constant__ Pass pass) {
  if (sum != Sum::probe && state.status->halted) return;
  const Workspace workspace(model, state, pass, pass.global_work == nullptr);
  const math::Gradient<L> sink{state.sums + static_cast<std::size_t>(workspace.grid_warp()) * state.sums_size, kWarp};
  for (int i = lane(); i < state.sums_size; i += kWarp) sink.sums[i] = 0;
  __syncwarp();
  workspace.each_tile([&](const math::Tile<L>& tile, std::uint32_t particle) {
    const std::uint32_t real = min(particle, model.particles - 1);
    const float weight =
        particle == real ? math::normalised_weight<L>(model, *state.status, state.posterior_log_weights()[real]) : 0;
    const Column record = record_of(state.posterior(), model.record.size, real);
    if constexpr (sum == Sum::gradient) {
      math::score_model(tile, record, weight, sink);
    } else if constexpr (sum == Sum::probe) {
      math::probe(tile, state.exchange, record, weight, sink);
    } else if constexpr (sum == Sum::decoding) {
      math::decode(tile, record, weight, sink);
    } else {
      math::expect_observation(tile, state.status->step, particle, record, weight, sink);
    }
  });
}

__global__ void rebase_kernel(const __grid_constant__ math::Layout model,
                              const __grid_constant__ math::State<float> state, const __grid_constant__ Pass pass) {
  Workspace(model, state, pass, pass.global_work == nullptr)
      .each_tile([&](const math::Tile<L>& tile, std::uint32_t particle) {
        math::rebase(tile, state.exchange, record_of(state.posterior(), model.record.size, particle));
      });
}

__global__ void activate_kernel(const __grid_constant__ math::Layout model,
                                const __grid_constant__ math::State<float> state, const __grid_constant__ Pass pass,
                                math::Layer layer, int output, math::Activation activation) {
  Workspace(model, state, pass, false).each_tile([&](const math::Tile<L>& tile, std::uint32_t /*particle*/) {
    const Column out = tile.at(output);
    for (int row = 0; row < layer.rows; ++row)
      out[row] = math::activate(activation, out[row] + tile.values[layer.used_bias + row]);
  });
}

/// A warp a row. A value that the model could not have produced makes the row's constant NaN, which halts the filter.
__global__ void encode_kernel(const __grid_constant__ math::Layout model,
                              const __grid_constant__ math::State<float> state, math::Encoding encoding,
                              const float* observations, const float* inputs, bool restart) {
  const std::size_t index = blockIdx.x;
  float* const row = state.rows + index * model.row.size - model.row.restart;
  double constant = 0;
  float seen = 0;
  for (int i = lane(); i < model.inputs; i += kWarp) {
    const float u = inputs[index * model.inputs + i];
    row[model.row.inputs + i] = static_cast<float>(encoding.inner(model.channels + i, u));
    if (!math::is_finite(u)) constant = NAN;
  }
  for (int c = lane(); c < model.channels; c += kWarp) {
    const double y = observations[index * model.channels + c];
    seen += math::is_missing(y) ? 0 : 1;
    row[model.row.observation + c] = static_cast<float>(encoding.inner(c, y));
    const auto channel = math::Channel<float>::of(model, state.values, c);
    constant += math::is_possible(channel.family, channel.trials, y)
                    ? encoding.constant(channel.family, channel.trials, c, y)
                    : NAN;
  }
  constant = warp_sum(constant);
  seen = warp_sum(seen);
  if (lane() != 0) return;
  row[model.row.restart] = restart && index == 0 ? 1 : 0;
  row[model.row.seen] = seen;
  state.row_constants[index] = constant;
}

}  // namespace

void expect_observation(const Job& job, const Pass& pass) { launch_pass(sum_kernel<Sum::predictions>, job, pass); }

void score_model(const Job& job, const Pass& pass) { launch_pass(sum_kernel<Sum::gradient>, job, pass); }

void probe(const Job& job, const Pass& pass) { launch_pass(sum_kernel<Sum::probe>, job, pass); }

void decode(const Job& job, const Pass& pass) { launch_pass(sum_kernel<Sum::decoding>, job, pass); }

void rebase(const Job& job, const Pass& pass) { launch_pass(rebase_kernel, job, pass); }

void activate_layer(const Job& job, const Pass& pass, const math::Map& map, int layer) {
  launch_pass(activate_kernel, job, pass, map.layers[layer], map.layers[layer + 1].input, map.activation);
}

void encode_rows(const Job& job, const math::Encoding& encoding, const float* observations, const float* inputs,
                 int rows, bool restart) {
  encode_kernel<<<rows, kWarp, 0, job.stream>>>(job.model, job.state, encoding, observations, inputs, restart);
  check(cudaGetLastError(), "encoding rows");
}

}  // namespace svmc::cuda
