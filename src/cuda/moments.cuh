// A warp's running moments, a tile at a time.
//
// They are weighted sums about the heaviest particle so far. That particle is itself a share of the variance, so little
// is lost to cancellation, and among many particles it seldom changes.
//
// The warp lays a tile out as a table, with a row for each coordinate. Each lane then takes one sum, as the product of
// two rows, so no moment needs a sum across lanes or a register that outlives the tile.
#pragma once

#include "cuda/warp_lanes.cuh"

namespace svmc::cuda {

template <class S>
class RunningMoments {
  using Summary = math::Summary;

 public:
  /// `memory` has tally_size numbers: the table, the sums in a Summary's order, their centre, and its last move.
  __device__ __forceinline__ RunningMoments(const math::Layout& model, S* memory)
      : model_(model), table_(memory), sums_(summary_in(model, memory)) {
    each_entry(Summary::size(model) + model.dim, [&](int i) { sums_[i] = i == Summary::peak ? -math::kInfinity : 0; });
  }

  __device__ __forceinline__ static S* summary_in(const math::Layout& model, S* memory) {
    return memory + (model.dim + 2) * kTableRow;
  }

  /// It spoils `state`.
  __device__ __forceinline__ void add(ColumnOf<S> state, S log_weight) const {
    if (__any_sync(kWholeWarp, log_weight > sums_[Summary::peak])) recentre(state, log_weight);
    const S below_peak = log_weight - sums_[Summary::peak];
    if (!__any_sync(kWholeWarp, below_peak > math::kNegligibleLogWeight)) return;
    const S root = weight_of(below_peak / 2);
    SVMC_SIZED
    for (int i = 0; i < model_.dim; ++i) state[i] -= centre()[i];  // apart, or each load would wait for a store
    SVMC_SIZED
    for (int i = 0; i < model_.dim; ++i) row(i)[lane()] = root * state[i];
    row(model_.dim)[lane()] = root;
    row(model_.dim + 1)[lane()] = root * root;
    __syncwarp();
    each_entry(Summary::size(model_) - Summary::sum, [&](int entry) {
      const auto [i, j] = factors_of(Summary::sum + entry);
      sums_[Summary::sum + entry] += product<kWarp>(row(i), row(j));
    });
  }

  /// Turns the sums into a Summary.
  __device__ __forceinline__ void finish() const {
    if (sums_[Summary::sum] == 0) return;
    const S share = 1 / sums_[Summary::sum];
    each_second([&](S& second, int i, int j) {
      second = share * second - (share * firsts()[i]) * (share * firsts()[j]);
      if (i == j && second < 0) second = 0;
    });
    each_entry(model_.dim, [&](int i) { firsts()[i] = centre()[i] + share * firsts()[i]; });
  }

 private:
  __device__ __forceinline__ S* row(int index) const { return table_ + index * kTableRow; }
  __device__ __forceinline__ S* firsts() const { return sums_ + Summary::mean; }
  __device__ __forceinline__ S* centre() const { return sums_ + Summary::size(model_); }
  __device__ __forceinline__ S* shift() const { return centre() + model_.dim; }

  /// The rows whose product a sum is.
  __device__ __forceinline__ math::Cell factors_of(int entry) const {
    const int weights = model_.dim + entry - Summary::sum;
    return entry < Summary::mean             ? math::Cell{weights, weights}
           : entry < Summary::second(model_) ? math::Cell{entry - Summary::mean, model_.dim}
                                             : Summary::coordinates(model_, entry - Summary::second(model_));
  }

  __device__ __forceinline__ void recentre(ColumnOf<S> state, S log_weight) const {
    const S peak = across_lanes(log_weight, kWarp, Larger{});
    const S rescale = weight_of(sums_[Summary::peak] - peak);
    const bool is_first = sums_[Summary::sum] == 0;
    const S sum = rescale * sums_[Summary::sum];
    const bool leads = __ballot_sync(kWholeWarp, log_weight == peak) >> lane() == 1;
    __syncwarp();
    if (leads) {
      sums_[Summary::peak] = peak;
      sums_[Summary::sum] = sum;
      sums_[Summary::sum_of_squares] *= rescale * rescale;
      SVMC_SIZED
      for (int i = 0; i < model_.dim; ++i) {
        shift()[i] = centre()[i] - state[i];
        centre()[i] = state[i];
      }
    }
    __syncwarp();
    if (is_first) return;
    each_second([&](S& second, int i, int j) {
      second = rescale * (second + shift()[i] * firsts()[j] + shift()[j] * firsts()[i]) + sum * shift()[i] * shift()[j];
    });
    each_entry(model_.dim, [&](int i) { firsts()[i] = rescale * firsts()[i] + sum * shift()[i]; });
  }

  template <class F>
  __device__ __forceinline__ static void each_entry(int count, F f) {
    int first = lane();
    asm volatile("" : "+r"(first));  // or each lane's addresses would be kept from tile to tile, and spill
    SVMC_ROLLED
    for (int i = first; i < count; i += kWarp) f(i);
    __syncwarp();
  }

  template <class F>
  __device__ __forceinline__ void each_second(F f) const {
    each_entry(Summary::seconds(model_), [&](int entry) {
      const auto [i, j] = Summary::coordinates(model_, entry);
      f(sums_[Summary::second(model_) + entry], i, j);
    });
  }

  const math::Layout& model_;
  S* table_;
  S* sums_;
};

}  // namespace svmc::cuda
