// What a row reports beyond plain moments: angles averaged on the circle, quantiles, and the heaviest particle.
//
// It follows the close of the row, and completes its report. Each part is some rounds over the cloud, and a round is
// many members that each take a stride of the particles, and then one that draws the conclusion.
//
// A quantile is found a byte at a time, by radix selection on the integer weights. So it is the value of a particle,
// and does not depend on how the work was divided.
#pragma once

#include "math/resample.hpp"

namespace svmc::math {

SVMC_INLINE bool is_surveyed(const Layout& model) {
  return model.survey.angles > 0 || model.survey.quantiles > 0 || model.survey.heaviest;
}

/// The particles from `first` to before `end`, so far apart.
struct Stride {
  std::uint32_t first;
  std::uint32_t end;
  std::uint32_t step = 1;
};

struct TwoSums {
  double a = 0;
  double b = 0;
};

struct SurveySizes {
  static constexpr int kMostSlices = 256;
  static constexpr int kBins = 256;
  /// A quantile's bins are followed by the bytes that are settled, and the weight that is still to pass.
  static constexpr int kSelection = kBins + 2;

  /// The sums of a round on angles. The first has an angle's cosine and sine; the second its products with coordinates.
  SVMC_INLINE static int entries(const Layout& model, int round) {
    return model.survey.angles * (round > 0 && model.covariance ? model.dim : 1);
  }
  SVMC_INLINE static int slices(std::uint32_t particles) {
    return static_cast<int>(smaller(particles / 1024 + 1, std::uint32_t{kMostSlices}));
  }
  SVMC_INLINE static std::size_t sums(const Layout& model) {
    return 2 * static_cast<std::size_t>(larger(entries(model, 1), 1)) * slices(model.particles);
  }
  SVMC_INLINE static std::size_t bins(const Layout& model) {
    return static_cast<std::size_t>(model.dim) * model.survey.quantiles * kSelection;
  }
};

template <class S>
class Surveyor : public SurveySizes {
 public:
  /// A float's bits are the high ones of a double's, but for three.
  static constexpr int kRounds = sizeof(S) == sizeof(float) ? 5 : 8;

  SVMC_INLINE Surveyor(const Layout& model, const State<S>& state, int width)
      : model_(model), state_(state), width_(width), report_(state.report(model) - Report::size(model)) {}

  SVMC_INLINE TwoSums sum_angles(int round, int entry, Stride stride) const {
    const Cell cell = coordinates(round, entry);
    TwoSums sums;
    each_weighted(stride, [&](std::uint32_t p, std::uint64_t weight) {
      const auto w = static_cast<double>(static_cast<std::int64_t>(weight));
      const double turns = value(p, cell.row) / period(cell.row);
      sums.a += w * (round == 0 ? precise_sine_of_turns(turns + 0.25) : gap(p, cell.row) * gap(p, cell.column));
      sums.b += round == 0 ? w * precise_sine_of_turns(turns) : 0;
    });
    return sums;
  }

  SVMC_INLINE void keep(int entry, int slice, TwoSums sums) const {
    kept(entry, slice)[0] = sums.a;
    kept(entry, slice)[1] = sums.b;
  }

  SVMC_INLINE void conclude_angles(int round, int entry) const {
    TwoSums sums;
    for (int slice = 0; slice < slices(particles()); ++slice)
      sums = {sums.a + kept(entry, slice)[0], sums.b + kept(entry, slice)[1]};
    const auto [i, j] = coordinates(round, entry);
    if (round == 0) {
      report_[Summary::mean + i] = atan2(sums.b, sums.a) / kTwoPi * period(i);
    } else if (j <= i || period(j) == 0) {  // two angles have one entry
      report_[i == j ? Summary::variance(model_, i)
                     : Summary::second(model_) + triangle(larger(i, j)) + smaller(i, j)] =
          sums.a / static_cast<double>(total());
    }
  }

  /// The first of them with the greatest weight, or else the number of particles.
  SVMC_INLINE std::uint32_t find_heaviest(Stride stride) const {
    for (std::uint32_t p = stride.first; p < stride.end; p += stride.step) {
      if (state_.posterior_log_weights()[p] == static_cast<S>(state_.status->peak)) return p;
    }
    return particles();
  }

  /// Each slice has kept what it found.
  SVMC_INLINE void conclude_heaviest(int i) const {
    double first = particles() - 1;
    for (int slice = 0; slice < slices(particles()); ++slice) first = smaller(first, kept(0, slice)[0]);
    report_[Report::heaviest(model_) + i] = near_mean(static_cast<std::uint32_t>(first), i);
  }

  /// A selection is one quantile of one coordinate. Its bins must be empty. add(bin, weight) may race with other
  /// members.
  template <class Add>
  SVMC_INLINE void count(int round, int selection, Stride stride, Add add) const {
    std::uint64_t* const bins = bins_of(selection);
    const std::uint64_t settled = round == 0 ? 0 : bins[kBins];
    const int shift = 56 - 8 * round;
    std::uint64_t bin = 0;
    std::uint64_t run = 0;  // neighbours often share a bin
    each_weighted(stride, [&](std::uint32_t p, std::uint64_t weight) {
      const std::uint64_t head = key_of(near_mean(p, selection % model_.dim)) >> shift;
      if (head >> 8 != settled) return;
      if (head % kBins != bin && run > 0) add(bins + bin, run);
      run = (head % kBins == bin ? run : 0) + weight;
      bin = head % kBins;
    });
    if (run > 0) add(bins + bin, run);
  }

  /// Settles a byte, and empties the bins.
  SVMC_INLINE void narrow(int round, int selection) const {
    std::uint64_t* const bins = bins_of(selection);
    std::uint64_t left = round == 0 ? position_at(state_.values[model_.survey.shares + selection / model_.dim], total())
                                    : bins[kBins + 1];
    int found = 0;
    for (; found < kBins - 1 && bins[found] <= left; ++found) left -= bins[found];
    for (int bin = 0; bin < kBins; ++bin) bins[bin] = 0;
    bins[kBins] = (round == 0 ? 0 : bins[kBins] << 8) | found;
    bins[kBins + 1] = left;
    if (round + 1 == kRounds) report_[Report::quantiles(model_) + selection] = value_of(bins[kBins]);
  }

 private:
  static constexpr std::uint64_t kSign = std::uint64_t{1} << 63;

  /// Keys are in the order of their numbers.
  SVMC_INLINE static std::uint64_t key_of(double x) {
    const auto bits = __builtin_bit_cast(std::uint64_t, x + 0.0);
    return (bits & kSign) != 0 ? ~bits : bits | kSign;
  }
  /// From the bytes that the rounds have settled. A number's other bits are 0.
  SVMC_INLINE static double value_of(std::uint64_t head) {
    constexpr int rest = 64 - 8 * kRounds;
    return __builtin_bit_cast(double, (head << rest & kSign) != 0 ? head << rest ^ kSign : ~head << rest);
  }

  SVMC_INLINE std::uint32_t particles() const { return state_.run.particles; }
  SVMC_INLINE std::uint64_t total() const { return state_.cumulative[particles() - 1]; }
  SVMC_INLINE double period(int i) const {
    return model_.survey.angles > 0 ? state_.values[model_.survey.periods + i] : 0;
  }
  SVMC_INLINE double* kept(int entry, int slice) const {
    return state_.survey + 2 * (static_cast<std::size_t>(entry) * slices(particles()) + slice);
  }
  SVMC_INLINE std::uint64_t* bins_of(int selection) const {
    return state_.bins + static_cast<std::size_t>(selection) * kSelection;
  }

  SVMC_INLINE Cell coordinates(int round, int entry) const {
    const int each = entries(model_, round) / model_.survey.angles;
    const auto angle = static_cast<int>(state_.values[model_.survey.angle_states + entry / each]);
    return {angle, each == 1 ? angle : entry % each};
  }

  SVMC_INLINE double value(std::uint32_t p, int i) const {
    const std::uint32_t lane = p & (width_ - 1);
    return state_.posterior()[static_cast<std::size_t>(p - lane) * model_.record.size +
                              static_cast<std::size_t>(i) * width_ + lane];
  }

  /// An angle is moved by whole turns to within half a turn of its mean.
  SVMC_INLINE double near_mean(std::uint32_t p, int i) const {
    const double x = value(p, i);
    return period(i) > 0 ? x - period(i) * floor((x - report_[Summary::mean + i]) / period(i) + 0.5) : x;
  }
  SVMC_INLINE double gap(std::uint32_t p, int i) const { return near_mean(p, i) - report_[Summary::mean + i]; }

  template <class Visit>
  SVMC_INLINE void each_weighted(Stride stride, Visit visit) const {
    SVMC_ROLLED
    for (std::uint32_t p = stride.first; p < stride.end; p += stride.step) {
      const std::uint64_t weight = state_.cumulative[p] - (p > 0 ? state_.cumulative[p - 1] : 0);
      if (weight > 0) visit(p, weight);
    }
  }

  const Layout& model_;
  const State<S>& state_;
  std::uint32_t width_;
  double* report_;
};

}  // namespace svmc::math
