// What a row reports beyond the state's plain moments: angles averaged on the circle, the moments of a forecast's
// channels, quantiles, and the heaviest particle.
//
// It follows the close of the row, and completes its report. Each part is some rounds over the cloud, and a round is
// many members that each take a stride of the particles, and then one that draws the conclusion.
//
// A quantile is the value of the particle that holds its position among the integer weights, in the order of the
// values. So it does not depend on how an engine searches for it.
#pragma once

#include "math/resample.hpp"

namespace svmc::math {

SVMC_INLINE bool is_surveyed(const Layout& model) {
  return model.survey.averages > 0 || model.survey.quantiles > 0 || model.survey.heaviest;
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

  /// The sums of a round on moments. The first has a column's mean, or an angle's cosine and sine; the second its
  /// products with coordinates.
  SVMC_INLINE static int entries(const Layout& model, int round) {
    return model.survey.averages * (round > 0 && model.covariance ? model.dim : 1);
  }
  SVMC_INLINE static int slices(std::uint32_t particles) {
    return static_cast<int>(smaller(particles / 1024 + 1, std::uint32_t{kMostSlices}));
  }
  SVMC_INLINE static std::size_t sums(const Layout& model) {
    return 2 * static_cast<std::size_t>(larger(entries(model, 1), 1)) * slices(model.particles);
  }
};

/// One field of all the particles.
template <class S>
struct SurveyColumn {
  const S* first;
  std::size_t fields;
  std::uint32_t width;
  double period;
  double mean = 0;

  SVMC_INLINE double value(std::uint32_t p) const {
    const std::uint32_t lane = p & (width - 1);
    return first[(p - lane) * fields + lane];
  }
  /// An angle is moved by whole turns to within half a turn of its mean.
  SVMC_INLINE double near_mean(std::uint32_t p) const {
    const double x = value(p);
    return period > 0 ? x - period * floor((x - mean) / period + 0.5) : x;
  }
  SVMC_INLINE double gap(std::uint32_t p) const { return near_mean(p) - mean; }
};

template <class S>
class Surveyor : public SurveySizes {
 public:
  SVMC_INLINE Surveyor(const Layout& model, const State<S>& state, int width)
      : model_(model), state_(state), width_(width), report_(state.report(model) - Report::size(model)) {}

  /// A channel's mean is that of its means, which have less noise than its draws.
  SVMC_INLINE TwoSums sum_moments(int round, int entry, Stride stride) const {
    const Cell cell = coordinates(round, entry);
    TwoSums sums;
    const auto add = [&](auto terms) {
      each_weighted(stride, [&](std::uint32_t p, std::uint64_t weight) {
        const auto w = static_cast<double>(static_cast<std::int64_t>(weight));
        const TwoSums own = terms(p);
        sums = {sums.a + w * own.a, sums.b + w * own.b};
      });
    };
    if (round > 0) {
      add([left = column(cell.row), right = column(cell.column)](auto p) {
        return TwoSums{left.gap(p) * right.gap(p)};
      });
    } else if (const SurveyColumn<S> means = field(cell.row, 0); means.period > 0) {
      add([&](auto p) {
        const double turns = means.value(p) / means.period;
        return TwoSums{precise_sine_of_turns(turns + 0.25), precise_sine_of_turns(turns)};
      });
    } else {
      add([&](auto p) { return TwoSums{means.value(p)}; });
    }
    return sums;
  }

  SVMC_INLINE void keep(int entry, int slice, TwoSums sums) const {
    kept(entry, slice)[0] = sums.a;
    kept(entry, slice)[1] = sums.b;
  }

  SVMC_INLINE void conclude_moments(int round, int entry) const {
    TwoSums sums;
    for (int slice = 0; slice < slices(particles()); ++slice)
      sums = {sums.a + kept(entry, slice)[0], sums.b + kept(entry, slice)[1]};
    const auto [i, j] = coordinates(round, entry);
    const double average = sums.a / static_cast<double>(total());
    if (round == 0) {
      report_[Report::mean(model_, i)] = period(i) > 0 ? mean_angle(sums.a, sums.b, period(i)) : average;
    } else if (j <= i || period(j) == 0) {  // two angles have one entry
      report_[i == j ? Report::variance(model_, i) : Summary::second(model_) + triangle(larger(i, j)) + smaller(i, j)] =
          average;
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
    report_[Report::heaviest(model_) + i] = column(i).near_mean(static_cast<std::uint32_t>(first));
  }

  // For an engine's search for the quantiles, which follows the rounds on moments.

  SVMC_INLINE SurveyColumn<S> column(int i) const {
    SurveyColumn<S> values = field(i, model_.survey.channels);
    values.mean = report_[Report::mean(model_, i)];
    return values;
  }
  SVMC_INLINE double variance(int i) const { return report_[Report::variance(model_, i)]; }

  /// The weight that lies below a quantile.
  SVMC_INLINE std::uint64_t position(int k) const {
    return smaller(
        static_cast<std::uint64_t>(state_.values[model_.survey.percents + k] * static_cast<double>(total()) / 100),
        total() - 1);
  }
  SVMC_INLINE double& quantile(int k, int i) const {
    return report_[Report::quantiles(model_) + k * Report::columns(model_) + i];
  }

  template <class Visit>
  SVMC_INLINE void each_weighted(Stride stride, Visit visit) const {
    const std::uint64_t* const cumulative = state_.cumulative;
    SVMC_ROLLED
    for (std::uint32_t p = stride.first; p < stride.end; p += stride.step) {
      const std::uint64_t weight = cumulative[p] - (p > 0 ? cumulative[p - 1] : 0);
      if (weight > 0) visit(p, weight);
    }
  }

 private:
  SVMC_INLINE std::uint32_t particles() const { return state_.run.particles; }
  SVMC_INLINE std::uint64_t total() const { return state_.cumulative[particles() - 1]; }
  SVMC_INLINE double period(int i) const {
    return model_.survey.averages > 0 ? state_.values[model_.survey.periods + i] : 0;
  }
  SVMC_INLINE double* kept(int entry, int slice) const {
    return state_.survey + 2 * (static_cast<std::size_t>(entry) * slices(particles()) + slice);
  }

  SVMC_INLINE Cell coordinates(int round, int entry) const {
    const int each = entries(model_, round) / model_.survey.averages;
    const auto own = static_cast<int>(state_.values[model_.survey.averaged + entry / each]);
    return {own, each == 1 ? own : entry % each};
  }

  /// A channel's lie from `first` on among the draws' fields.
  SVMC_INLINE SurveyColumn<S> field(int i, int first) const {
    const bool drawn = i >= model_.dim;
    const std::size_t at = drawn ? first + i - model_.dim : i;
    return {(drawn ? state_.draws : state_.posterior()) + at * width_,
            static_cast<std::size_t>(drawn ? drawn_fields(model_) : model_.record.size), width_, period(i)};
  }

  const Layout& model_;
  const State<S>& state_;
  std::uint32_t width_;
  double* report_;
};

}  // namespace svmc::math
