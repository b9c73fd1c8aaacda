// The Laplace approximation of log p(y | x), fitted once a row (Doucet, Godsill and Andrieu 2000, §II.D).
//
// A few particles, evenly spaced by weight, summarise the predicted cloud as N(m, P). With J = ∂η/∂x, and g and W the
// family's gradient and curvature at η, Gauss–Newton steps
//
//   x ← x + (P⁻¹ + JᵀWJ)⁻¹ (Jᵀg − P⁻¹(x − m))
//
// find the mode of that Gaussian times the likelihood, which is expanded there with gradient Jᵀg and Hessian −JᵀWJ.
// Expanding at the mode also keeps a linear Gaussian likelihood, which is its own expansion, free of cancellation.
#pragma once

#include "math/emission.hpp"
#include "math/guided.hpp"
#include "math/mechanism.hpp"
#include "math/resample.hpp"
#include "math/team.hpp"

namespace svmc::math {

/// A GP's spread is much the same in all particles, and its factor is most of what there is to fetch.
constexpr int kSpreadProbes = 16;

/// Under singular noise P can lack several ranks, and each pivot that is lost would magnify the next one's round-off
/// until it overflowed. So P's diagonal is raised by so many times the tolerance of a pivot.
constexpr int kJitterInPivots = 100;

SVMC_INLINE std::size_t fit_size(const Layout& model) {
  const std::size_t dim = model.dim;
  return 3 * dim + 3 * dim * dim + (2 * dim + 3) * model.channels;
}

template <class Team>
class LaplaceFit {
  using L = typename Team::Lanes;
  using S = Scalar<L>;

 public:
  SVMC_INLINE LaplaceFit(const Team& team, const Layout& model, const State<S>& state)
      : team_(team), model_(model), state_(state), dim_(model.dim), channels_(model.channels) {}

  SVMC_INLINE void run() const {
    const bool exact = model_.emission.quadratic;
    summarise_prediction();
    const bool reuses = exact && state_.status->reuses;
    if (needs_prior_factor()) factor_precision(false);
    const S before = log_precision();
    const bool affine = exact || (is_mechanism<L>(model_) && model_.proposal.defensive_weight == 0);
    const int sweeps = affine ? 1 : team_tile<L>(model_, state_, 0).restarts() ? 30 : 4;
    SVMC_ROLLED
    for (int sweep = 0;; ++sweep) {
      linearise(sweep == 0);
      expand(sweep == 0 ? S(1) : S(0.5));
      if (!exact || (sweep == 0 && !reuses)) bend();
      if (sweep == sweeps) break;
      move();
    }
    if (const S after = log_precision(); model_.dynamics.region.used)
      team_.once([&] { state_.status->information *= larger(S(0), 1 - exp(before - after)); });
    report();
    publish(reuses);
    if (model_.proposal.kind == ProposalKind::guided) turn_to_axes(reuses);
  }

 private:
  // The scratch, in the order that fit_size counts it.
  SVMC_INLINE S* mean() const { return state_.fit; }
  SVMC_INLINE S* step() const { return mean() + dim_; }
  SVMC_INLINE S* axis_variance() const { return step() + dim_; }
  SVMC_INLINE S* prior_precision() const { return axis_variance() + dim_; }
  SVMC_INLINE S* factor() const { return prior_precision() + dim_ * dim_; }
  SVMC_INLINE S* inverse_root(int i) const { return factor() + dim_ * (dim_ + i); }
  SVMC_INLINE S* jacobian(int i) const { return inverse_root(dim_) + i * channels_; }
  SVMC_INLINE S* eta() const { return jacobian(dim_); }
  SVMC_INLINE S* gradients() const { return eta() + channels_; }
  SVMC_INLINE S* weights() const { return gradients() + channels_; }
  SVMC_INLINE S* solved(int channel) const { return weights() + channels_ + channel * dim_; }

  SVMC_INLINE S* value(int offset) const { return state_.values + offset; }
  SVMC_INLINE S* point() const { return value(model_.laplace.point); }
  SVMC_INLINE S* gradient() const { return value(model_.laplace.gradient); }
  SVMC_INLINE S* curvature() const { return value(model_.laplace.curvature); }
  SVMC_INLINE S& work(int sample, int offset) const { return sample_work<L>(state_, sample, offset); }
  SVMC_INLINE const Noise& noise() const { return noise_of(team_tile<L>(model_, state_, 0)); }

  SVMC_INLINE void predict_probes(OfMaps /*kind*/, int t, Array<L> parent, bool with_spread) const {
    predict(team_tile<L>(model_, state_, t), parent, with_spread);
  }
  SVMC_INLINE void predict_probes(OfMechanism /*kind*/, int t, Array<L> parent, bool /*with_spread*/) const {
    cross_gap(team_tile<L>(model_, state_, t), parent, parent, state_.tick().draws(Purpose::training_move),
              L::indices(t), true);
  }

  SVMC_INLINE void summarise_prediction() const {
    const int probes = static_cast<int>(smaller(state_.run.particles, static_cast<std::uint32_t>(probe_count(model_))));
    const int predicted = model_.work.predicted;
    const int counts = model_.work.log_weight;  // 1 for a probe, and 0 for a spare lane
    const bool own = has_own_spread(team_tile<L>(model_, state_, 0));
    pick_evenly(team_, state_, probes);
    team_.each_tile(probes, [&](int t) SVMC_LARGE {
      const bool with_spread = own && t * L::width < kSpreadProbes;
      const int fields = with_spread ? model_.record.size : model_.record.gp_factor;
      const Array<L> parent = picked_tile(team_, model_, state_, t, fields);
      by_kind<L>(model_, [&](auto kind) SVMC_THIN { predict_probes(kind, t, parent, with_spread); });
      team_tile<L>(model_, state_, t).at(counts)[0] =
          select(L::to_real(L::indices(t)) < Real<L>(S(probes)), Real<L>(1), Real<L>(0));
    });
    const int runs = (probes + L::width - 1) / L::width * (L::width / Team::run);
    const auto product_of = [this](int left, int right) {
      return [this, left, right](int k) {
        return team_.across_run(&work(k * Team::run, left), &work(k * Team::run, right));
      };
    };
    team_.template sums<S>(
        dim_, runs, [&](int i) { return product_of(predicted + i, counts); },
        [&](int i, S sum) {
          point()[i] = mean()[i] = sum / probes;
          axis_variance()[i] = *value(noise().sd + i) * *value(noise().sd + i);
        });
    const int spreads = smaller(probes, int{kSpreadProbes});
    team_.template sums<S>(
        own ? dim_ : 0, spreads,
        [&](int i) { return [this, at = model_.work.spread + i](int k) { return work(k, at) * work(k, at); }; },
        [&](int i, S sum) { axis_variance()[i] = sum / spreads; });
    team_.each_tile(probes, [&](int t) SVMC_LARGE {
      const Tile<L> tile = team_tile<L>(model_, state_, t);
      const Real<L> count = tile.at(counts)[0];
      SVMC_SIZED
      for (int i = 0; i < dim_; ++i) tile.at(predicted)[i] = count * (tile.at(predicted)[i] - Real<L>(mean()[i]));
    });
    team_.template sums<S>(
        triangle(dim_), runs,
        [&](int entry) {
          return product_of(predicted + triangle_cell(entry).row, predicted + triangle_cell(entry).column);
        },
        [&](int entry, S sum) {
          const auto [i, j] = triangle_cell(entry);
          const S* const left = value(noise().mixing + i * dim_);
          const S* const right = value(noise().mixing + j * dim_);
          sum /= probes;
          if (noise().diagonal) {
            sum += left[i] * right[i] * axis_variance()[i];
          } else {
            for (int axis = 0; axis < dim_; ++axis) sum += left[axis] * right[axis] * axis_variance()[axis];
          }
          factor()[entry] = i == j ? sum + sum * (kJitterInPivots * pivot_tolerance<S>()) : sum;
          inverse_root(i)[j] = inverse_root(j)[i] = i == j ? 1 : 0;
        });
    factor_and_solve(team_, factor(), dim_, inverse_root(0), dim_);
    team_.each(triangle(dim_), [&](int entry) {
      const auto [i, j] = triangle_cell(entry);
      prior_precision()[i * dim_ + j] = prior_precision()[j * dim_ + i] =
          dot<S>(inverse_root(i), inverse_root(j), dim_);
    });
  }

  /// Whether anything reads the precision's factor before the first step has made one.
  SVMC_INLINE bool needs_prior_factor() const {
    return model_.dynamics.region.used || !is_linear(model_.emission.map) ||
           uses(model_.emission, bit(Family::student_t));
  }

  /// With the likelihood, it also takes the step through the lower factor.
  SVMC_INLINE void factor_precision(bool with_likelihood) const {
    team_.each(dim_ * dim_, [&](int entry) {
      const int i = entry / dim_;
      const int j = entry % dim_;
      if (j <= i) factor()[triangle(i) + j] = prior_precision()[entry] + (with_likelihood ? curvature()[entry] : 0);
    });
    factor_and_solve(team_, factor(), dim_, step(), with_likelihood ? 1 : 0);
  }

  SVMC_INLINE S log_determinant_of(const S* root) const {
    return -team_.template sum<S>(dim_, [=](int i) { return log(root[triangle(i) + i]); });
  }

  /// The log determinant of the precision that was last factored, if it is wanted.
  SVMC_INLINE S log_precision() const { return model_.dynamics.region.used ? 2 * log_determinant_of(factor()) : 0; }

  /// η and its Jacobian at the point.
  SVMC_INLINE void linearise(bool first_sweep) const {
    const Layer& layer = model_.emission.map.layers[0];
    if (!is_linear(model_.emission.map)) {
      difference();
    } else {
      if (first_sweep || model_.emission.correlated) {
        team_.each(channels_, [&](int c) {
          for (int i = 0; i < dim_; ++i) jacobian(i)[c] = *value(layer.weights + c * dim_ + i);
        });
      }
      team_.each_in_lanes(
          channels_, [&](auto at) { at.store(eta(), at.load(value(layer.used_bias)) + along_jacobian(at, point())); });
    }
    if (!model_.emission.correlated) return;
    team_.each(dim_ + 1, [&](int i) {  // η lies after the Jacobian's last column
      for (int c = channels_ - 1; c >= 0; --c) {
        jacobian(i)[c] = dot<S>(value(model_.row.whitening + c * channels_), jacobian(i), c + 1);
      }
    });
  }

  template <class Cursor>
  SVMC_INLINE auto along_jacobian(Cursor at, const S* vector) const {
    auto sum = at.load(jacobian(0)) * vector[0];
    for (int i = 1; i < dim_; ++i) sum += at.load(jacobian(i)) * vector[i];
    return sum;
  }

  /// Central differences one posterior sd wide: they follow the map where the particles will be, across a ReLU's kinks.
  SVMC_INLINE void difference() const {
    const int samples = 2 * dim_ + 1;
    const int lanes = (samples + L::width - 1) / L::width * L::width;
    team_.each(dim_, [&](int i) {  // at least what the precision resolves
      const S least = is_mechanism<L>(model_)
                          ? S(1e-12) * abs(point()[i]) + S(1e-8) * inverse_sqrt(prior_precision()[i * dim_ + i])
                          : S(1e-3);
      step()[i] = larger(factor()[triangle(i) + i], is_finite(least) ? least : S(0));
    });
    team_.each(lanes, [&](int k) {
      for (int i = 0; i < dim_; ++i) {
        work(k, model_.work.state + i) = point()[i] + (k / 2 != i ? 0 : k % 2 == 0 ? step()[i] : -step()[i]);
      }
    });
    team_.each_tile(samples,
                    [&](int t) SVMC_LARGE { run_hidden(team_tile<L>(model_, state_, t), model_.emission.map); });
    SVMC_SIZED
    for (int first = 0; first < channels_; first += model_.emission.block) {
      const int count = smaller(model_.emission.block, channels_ - first);
      const int output = model_.work.output;
      team_.each_tile(samples, [&](int t) SVMC_LARGE {
        const Tile<L> tile = team_tile<L>(model_, state_, t);
        run_outputs(tile, model_.emission.map, first, count, tile.at(output));
      });
      team_.each(count, [&](int c) {
        const S unit =
            model_.emission.varying_noise ? inverse_sqrt(work(2 * dim_, noise_output(model_, first + c))) : S(1);
        eta()[first + c] = model_.emission.varying_noise ? standardised(*value(model_.row.observation + first + c),
                                                                        work(2 * dim_, output + c), unit)
                                                         : work(2 * dim_, output + c);
        for (int i = 0; i < dim_; ++i) {
          jacobian(i)[first + c] = unit * (work(2 * i, output + c) - work(2 * i + 1, output + c)) / (2 * step()[i]);
        }
      });
    }
  }

  /// The likelihood's gradient at the point, and each channel's curvature. Student's t counts `variance_share` of each
  /// channel's variance under the current fit as residual, or it would trust whichever channels happen to agree with
  /// the prediction.
  SVMC_INLINE void expand(S variance_share) const {
    if (uses(model_.emission, bit(Family::student_t))) {
      team_.each(channels_, [&](int c) {
        for (int i = 0; i < dim_; ++i) solved(c)[i] = jacobian(i)[c];
        solve_lower<S>(factor(), solved(c), dim_);
        weights()[c] = variance_share * dot<S>(solved(c), solved(c), dim_);
      });
    }
    const Emission& emission = model_.emission;
    each_family(model_, state_.values, [&](unsigned set, auto make) SVMC_LARGE {
      const auto fit_channels = [&](auto at) {
        using T = decltype(at.load(eta()));
        const T y = at.load(value(model_.row.observation));
        const Quadratic<T> fit =
            make(y, at.load(value(emission.constant)), at.load(value(emission.log_variance)))
                .quadratic(at.load(eta()), set == bit(Family::student_t) ? at.load(weights()) : T(0));
        at.store(gradients(), select(is_missing(y), T(0), fit.gradient));
        at.store(weights(), select(is_missing(y), T(0), fit.curvature));
      };
      if (emission.family_of == 0) return team_.each_in_lanes(channels_, fit_channels);
      team_.each(channels_, [&](int c) {
        if (is_among(Channel<S>::of(model_, state_.values, c).family, set)) fit_channels(Entry{c});
      });
    });
    team_.template sums<S>(
        dim_, channels_,
        [&](int i) { return [score = gradients(), slope = jacobian(i)](int c) { return score[c] * slope[c]; }; },
        [&](int i, S sum) { gradient()[i] = sum; });
  }

  /// JᵀWJ
  SVMC_INLINE void bend() const {
    team_.template sums<S>(
        triangle(dim_), channels_,
        [&](int entry) {
          const Cell at = triangle_cell(entry);
          return [weight = weights(), left = jacobian(at.row), right = jacobian(at.column)](int c) {
            return weight[c] * left[c] * right[c];
          };
        },
        [&](int entry, S sum) {
          const auto [i, j] = triangle_cell(entry);
          curvature()[i * dim_ + j] = curvature()[j * dim_ + i] = sum;
        });
  }

  /// One Newton step. Under an exponential link it is shortened to change no η by more than 2, or it could overshoot.
  SVMC_INLINE void move() const {
    team_.each(dim_, [&](int i) {
      S slope = gradient()[i];
      for (int j = 0; j < dim_; ++j) slope += prior_precision()[i * dim_ + j] * (mean()[j] - point()[j]);
      step()[i] = slope;
    });
    factor_precision(true);
    team_.once([&] { solve_upper<S>(factor(), step(), dim_); });
    const int linked = uses(model_.emission, ~kContinuous) ? channels_ : 0;
    team_.each_in_lanes(linked, [&](auto at) { at.store(gradients(), abs(along_jacobian(at, step()))); });
    const S furthest = larger(S(2), team_.largest(linked, [&](int c) {
      return has_noise(Channel<S>::of(model_, state_.values, c).family) ? S(0) : gradients()[c];
    }));
    team_.each(dim_, [&](int i) { point()[i] += step()[i] * (2 / furthest); });
  }

  /// At the mode, the χ² of the innovation is that of the residuals plus that of the move from the prediction. An exact
  /// expansion also leaves the likelihood at the point out of each particle's.
  SVMC_INLINE void report() const {
    const S* const weight = weights();
    const S* const score = gradients();
    const bool exact = model_.emission.quadratic;
    const auto residual = team_.template sum<double>(channels_, [=, this](int c) {
      if (!exact) return score[c] * score[c] / (weight[c] + S(1e-30));
      const S y = *value(model_.row.observation + c);
      return is_missing(y) ? S(0) : -2 * Gaussian<S>{y, weight[c]}.log_density(eta()[c]);
    });
    const S moved = team_.template sum<S>(dim_, [&](int i) { return gradient()[i] * (point()[i] - mean()[i]); });
    team_.once([&] {
      const S seen = *value(model_.row.seen);
      state_.status->nis = seen > 0 ? abs(residual + moved) / seen : -1;
      if (exact) state_.status->log_offset -= residual / 2;
    });
  }

  /// Student's t is widened by 1.3, since its tails outrun any Gaussian's. A fit that overflowed is dropped, which
  /// leaves the transition as the proposal.
  SVMC_INLINE void publish(bool reuses) const {
    if (!model_.emission.quadratic) {
      const S size = team_.template sum<S>(dim_, [&](int i) {
        return gradient()[i] * point()[i] + dot<S>(curvature() + i * dim_, curvature() + i * dim_, dim_);
      });
      const bool sound = is_finite(size);
      const S share = uses(model_.emission, bit(Family::student_t)) ? S(1 / 1.3) : S(1);
      team_.barrier();  // every member has read what is now to change
      team_.each(dim_, [&](int i) {
        point()[i] = sound ? point()[i] : 0;
        gradient()[i] = sound ? share * gradient()[i] : 0;
      });
      team_.each(dim_ * dim_, [&](int entry) { curvature()[entry] = sound ? share * curvature()[entry] : 0; });
    }
    team_.each(reuses ? 0 : dim_ * dim_, [&](int entry) {
      const int i = entry / dim_;
      const int j = entry % dim_;
      *value(model_.laplace.hessian + entry) = j > i ? 0 : j == i ? -curvature()[entry] / 2 : -curvature()[entry];
    });
  }

  /// The expansion along the axes of the transition's noise, as the guided proposal needs it.
  SVMC_INLINE void turn_to_axes(bool reuses) const {
    const Laplace& laplace = model_.laplace;
    const S* mixing = value(noise().mixing);
    const auto along = [&](int axis, const S* vector) {
      S sum = 0;
      for (int i = 0; i < dim_; ++i) sum += mixing[i * dim_ + axis] * vector[i];
      return sum;
    };
    team_.each(dim_, [&](int axis) { *value(laplace.axis_gradient + axis) = along(axis, gradient()); });
    if (reuses) return;
    team_.each(dim_ * dim_, [&](int entry) {
      *value(laplace.axis_hessian + entry) = along(entry / dim_, curvature() + entry % dim_ * dim_);
    });
    team_.each(triangle(dim_), [&](int entry) {
      const auto [axis, other] = triangle_cell(entry);
      *value(laplace.axis_curvature + entry) = along(other, value(laplace.axis_hessian + axis * dim_));
    });
    S* const shared = value(laplace.factor);
    team_.each(triangle(dim_), [&](int entry) {
      const auto [i, j] = triangle_cell(entry);
      shared[entry] = guided_precision<S>(value(laplace.axis_curvature), value(noise().sd), i, j);
    });
    factor_and_solve(team_, shared, dim_);
    const S log_determinant = log_determinant_of(shared);
    team_.once([&] { shared[triangle(dim_)] = log_determinant; });
  }

  const Team& team_;
  const Layout& model_;
  const State<S>& state_;
  int dim_;
  int channels_;
};

}  // namespace svmc::math
