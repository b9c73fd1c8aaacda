// A warp's running moments, by West's (1979) weighted update, a tile at a time.
//
// The warp lays a tile's states out as a table, with a row for each coordinate. Each lane then takes one moment, and
// adds it up over all 32 particles, so no moment needs a sum across lanes or a register that outlives the tile.
#pragma once

#include "cuda/warp_lanes.cuh"

namespace svmc::cuda {

class RunningMoments {
  using Summary = math::Summary;

 public:
  /// `memory` has tally_size floats: the table, a Summary, and the last change of its mean.
  __device__ __forceinline__ RunningMoments(const math::Layout& model, float* memory)
      : model_(model), table_(memory), summary_(summary_in(model, memory)) {
    each_entry(Summary::size(model), [&](int i) { summary_[i] = i == Summary::peak ? -math::kInfinity : 0; });
  }

  __device__ __forceinline__ static float* summary_in(const math::Layout& model, float* memory) {
    return memory + (model.dim + 1) * kTableRow;
  }

  __device__ __forceinline__ void add(Column state, float log_weight) const {
    const float old_peak = summary_[Summary::peak];
    const float tile_peak = across_lanes(log_weight, kWarp, Larger{});
    if (!(tile_peak > old_peak + math::kNegligibleLogWeight) && tile_peak != old_peak) return;
    const float peak = fmaxf(old_peak, tile_peak);
    if (peak == -math::kInfinity) return;
    const float weight = expf(log_weight - peak);
    const float rescale = expf(old_peak - peak);
    const float old_sum = rescale * summary_[Summary::sum];
    const float sum = old_sum + warp_sum(weight);
    const float squares = rescale * rescale * summary_[Summary::sum_of_squares] + warp_sum(weight * weight);
    const float share = row(model_.dim)[lane()] = weight / sum;
    lay_out(state, 1);
    if (lane() == 0) {
      summary_[Summary::peak] = peak;
      summary_[Summary::sum] = sum;
      summary_[Summary::sum_of_squares] = squares;
    }
    float* const shift = summary_ + Summary::size(model_);
    each_entry(model_.dim, [&](int i) { summary_[Summary::mean + i] += shift[i] = product_of_rows(i, model_.dim); });

    lay_out(state, sqrtf(share));  // about the new mean, so nothing is lost to cancellation
    const float old_share = old_sum / sum;
    each_entry(Summary::seconds(model_), [&](int entry) {
      const auto [i, j] = Summary::coordinates(model_, entry);
      float& moment = summary_[Summary::second(model_) + entry];
      moment = old_share * moment + old_share * shift[i] * shift[j] + product_of_rows(i, j);
    });
  }

 private:
  __device__ __forceinline__ float* row(int index) const { return table_ + index * kTableRow; }

  __device__ __forceinline__ void lay_out(Column state, float scale) const {
    SVMC_SIZED
    for (int i = 0; i < model_.dim; ++i) row(i)[lane()] = scale * (state[i] - summary_[Summary::mean + i]);
    __syncwarp();
  }

  template <class F>
  __device__ __forceinline__ static void each_entry(int count, F f) {
    SVMC_ROLLED
    for (int i = lane(); i < count; i += kWarp) f(i);
    __syncwarp();
  }

  __device__ __forceinline__ float product_of_rows(int i, int j) const { return product<kWarp>(row(i), row(j)); }

  const math::Layout& model_;
  float* table_;
  float* summary_;
};

}  // namespace svmc::cuda
