// A device's search for the quantiles of math/survey.hpp: radix selection on the integer weights, a byte a round.
#pragma once

#include "cuda/launches.hpp"
#include "math/survey.hpp"

namespace svmc::cuda {

/// One quantile of one column.
template <class S>
class Selection {
 public:
  /// A float's bits are the high ones of a double's, but for three.
  static constexpr int kRounds = sizeof(S) == sizeof(float) ? 5 : 8;

  __device__ __forceinline__ Selection(const math::Layout& model, const math::State<S>& state,
                                       const math::Surveyor<S>& surveyor, int number)
      : surveyor_(surveyor),
        quantile_(number / math::Report::columns(model)),
        column_(number % math::Report::columns(model)),
        bins_(state.bins + static_cast<std::size_t>(number) * kSelectionSize) {}

  /// Its bins must have been empty before the round.
  __device__ __forceinline__ void count(int round, math::Stride stride) const {
    const math::SurveyColumn<S> column = surveyor_.column(column_);
    const std::uint64_t settled = round == 0 ? 0 : bins_[kBins];
    const int shift = 56 - 8 * round;
    std::uint64_t bin = 0;
    std::uint64_t run = 0;  // neighbours often share a bin
    const auto add_run = [&] { atomicAdd(reinterpret_cast<unsigned long long*>(bins_ + bin), run); };
    surveyor_.each_weighted(stride, [&](std::uint32_t p, std::uint64_t weight) {
      const std::uint64_t head = key_of(column.near_mean(p)) >> shift;
      if (head >> 8 != settled) return;
      if (head % kBins != bin && run > 0) add_run();
      run = (head % kBins == bin ? run : 0) + weight;
      bin = head % kBins;
    });
    if (run > 0) add_run();
  }

  /// Settles a byte, and empties the bins.
  __device__ __forceinline__ void narrow(int round) const {
    std::uint64_t left = round == 0 ? surveyor_.position(quantile_) : bins_[kBins + 1];
    int found = 0;
    for (; found < kBins - 1 && bins_[found] <= left; ++found) left -= bins_[found];
    for (int bin = 0; bin < kBins; ++bin) bins_[bin] = 0;
    bins_[kBins] = (round == 0 ? 0 : bins_[kBins] << 8) | found;
    bins_[kBins + 1] = left;
    if (round + 1 == kRounds) surveyor_.quantile(quantile_, column_) = value_of(bins_[kBins]);
  }

 private:
  static constexpr std::uint64_t kSign = std::uint64_t{1} << 63;

  /// Keys are in the order of their numbers.
  __device__ __forceinline__ static std::uint64_t key_of(double x) {
    const auto bits = __builtin_bit_cast(std::uint64_t, x + 0.0);
    return (bits & kSign) != 0 ? ~bits : bits | kSign;
  }
  /// From the bytes that the rounds have settled. A number's other bits are 0.
  __device__ __forceinline__ static double value_of(std::uint64_t head) {
    constexpr int rest = 64 - 8 * kRounds;
    return __builtin_bit_cast(double, (head << rest & kSign) != 0 ? head << rest ^ kSign : ~head << rest);
  }

  const math::Surveyor<S>& surveyor_;
  int quantile_;
  int column_;
  std::uint64_t* bins_;
};

}  // namespace svmc::cuda
