// What the forward filter and the backward simulation share: views of a Sweep, its open rows, and the Readers.
#pragma once

#include "host/variational/parts.hpp"

namespace svmc::variational {

/// Particles as [tile][field][lane].
template <class L>
struct Cloud {
  Scalar<L>* data;
  int fields;

  SVMC_INLINE Array<L> tile(int index) const {
    return L::array(data + static_cast<std::size_t>(index) * fields * L::width);
  }
  SVMC_INLINE Scalar<L>& at(std::size_t particle, int field = 0) const {
    return data[math::lane_offset(particle, fields, L::width) + static_cast<std::size_t>(field) * L::width];
  }
};

template <class Team>
struct Walk {
  using L = typename Team::Lanes;
  using S = Scalar<L>;

  const Plan& plan;
  const Sweep<S>& sweep;
  const Stretch<S>& stretch;
  const math::Layout& model = plan.model;
  int dim = model.dim;
  int particles = static_cast<int>(model.particles);
  int tiles = (particles + L::width - 1) / L::width;
  int row_tiles = (stretch.length + L::width - 1) / L::width;
  Gaussians<L> gaussians{dim};
  Through<math::LaneGradient<L>> sink{{L::array(sweep.sums), 0}};

  SVMC_INLINE Cloud<L> cloud(S* history, int fields, int row = 0) const {
    return {history + static_cast<std::size_t>(row) * tiles * fields * L::width, fields};
  }

  SVMC_INLINE math::Draws draws(int row, math::Purpose purpose) const {
    return {model.seed, stretch.step + row, purpose};
  }

  /// The handle of a row that is open. A row stays open until the next but one is.
  SVMC_INLINE Tile<L> at(int row) const { return {model, sweep.values[row % 2], L::array(sweep.work)}; }

  SVMC_INLINE Tile<L> open(int row) const {
    S* const values = sweep.values[row % 2];
    open_row<Team>(model, values, stretch.rows + static_cast<std::size_t>(row) * model.row.size, stretch.time + row);
    values[model.row.restart] = row == 0 ? 1 : 0;
    return at(row);
  }

  /// Turns log weights into weights that sum to 1, and returns the log of their mean. One that is NaN counts as 0.
  SVMC_PART double normalise(Cloud<L> weights) const {
    for (int i = 0; i < tiles; ++i) {
      Real<L>& weight = weights.tile(i)[0];
      weight = in_first_lanes<L>(i, particles, select(math::is_finite(weight), weight, Real<L>(-math::kInfinity)),
                                 -math::kInfinity);
    }
    S peak = -math::kInfinity;
    for (int k = 0; k < particles; ++k) peak = math::larger(peak, weights.data[k]);
    double sum = 0;
    for (int i = 0; i < tiles; ++i) sum += sum_of_lanes<L>(weights.tile(i)[0] = exp(weights.tile(i)[0] - peak));
    for (int i = 0; i < tiles; ++i) weights.tile(i)[0] *= Real<L>(static_cast<S>(1 / sum));
    return peak + log(sum / particles);
  }

  /// Runs a Reader on one tile of rows. Beyond the stretch's ends it sees zeros.
  SVMC_PART void read(const Reader& reader, int tile) const {
    const Cloud<L> input{sweep.work + static_cast<std::size_t>(reader.map.input) * L::width, 0};
    for (int lane = 0; lane < L::width; ++lane) {
      const std::int64_t first = std::int64_t{tile * L::width + lane - reader.window} * plan.features;
      const std::int64_t end = std::int64_t{stretch.length} * plan.features;
      for (int i = 0; i < reader.map.layers[0].columns; ++i)
        input.at(lane, i) = first + i >= 0 && first + i < end ? stretch.features[first + i] : 0;
    }
    run_map(at(0), reader.map, Cloud<L>{sweep.readings, 2 * dim}.tile(tile), 2 * dim);
  }

  SVMC_INLINE void read_all(const Reader& reader) const {
    for (int i = 0; i < row_tiles; ++i) read(reader, i);
    math::clear<L>(L::array(sweep.by_readings), row_tiles * 2 * dim);
  }

  SVMC_INLINE void pull_all(const Reader& reader) const {
    for (int i = 0; i < row_tiles; ++i) {
      read(reader, i);
      pull_map(at(0), reader.map, Cloud<L>{sweep.by_readings, 2 * dim}.tile(i), 2 * dim,
               decltype(sink){sink.inner, true, false});
    }
  }

  /// A row's reading, in every lane.
  SVMC_INLINE Array<L> reading(int row) const {
    const Array<L> gaussian = at(row).at(plan.reading);
    for (int i = 0; i < 2 * dim; ++i) gaussian[i] = Real<L>(Cloud<L>{sweep.readings, 2 * dim}.at(row, i));
    return gaussian;
  }

  SVMC_INLINE void pull_reading(int row, Array<L> by_reading) const {
    for (int i = 0; i < 2 * dim; ++i) L::add_sum(Cloud<L>{sweep.by_readings, 2 * dim}.at(row, i), by_reading[i]);
  }

  /// The adjoint of a Gaussian in the work array, cleared.
  SVMC_INLINE Array<L> fresh_adjoint(int gaussian) const {
    math::clear<L>(at(0).adjoint(gaussian), 2 * dim);
    return at(0).adjoint(gaussian);
  }
};

}  // namespace svmc::variational
