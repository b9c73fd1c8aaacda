#include "host/variational/sweeper.hpp"

#include <cmath>
#include <numeric>

#include "host/engine/arena.hpp"
#include "host/simd/instruction_set.hpp"
#include "host/simd/threads.hpp"

namespace svmc::variational {
namespace {

template <class S>
Sweep<S> carve_sweep(Carver& carver, const Plan& plan, std::size_t particles, std::size_t width, std::size_t rows) {
  const math::Layout& model = plan.model;
  const std::size_t dim = model.dim;
  const std::size_t cloud = round_up(particles, width);
  const std::size_t paths = plan.subparticles > 0 ? cloud : 0;
  const auto take = [&](std::size_t count) { return carver.take<S>(count); };
  return {.values = {take(model.values), take(model.values)},
          .work = take(2 * width * model.work.size),
          .spare = take(width * plan.move_size()),
          .sums = take(width * model.values),
          .evidence = carver.take<double>(rows),
          .readings = take(round_up(rows, width) * 2 * dim),
          .by_readings = take(round_up(rows, width) * 2 * dim),
          .moves = take(rows * cloud * plan.move_size()),
          .states = take(rows * cloud * dim),
          .weights = take(rows * cloud),
          .ancestors = carver.take<std::uint32_t>(rows * cloud),
          .cumulative = carver.take<std::uint64_t>(cloud),
          .by_moves = take(cloud * plan.move_size()),
          .by_states = take(cloud * dim),
          .paths = take(rows * paths * dim),
          .choices = take(rows * paths * 2),
          .path_weights = take(paths),
          .mixture = take(paths * (2 * dim + 1)),
          .candidates = take(width * (plan.subparticles * (dim + 2) + paths))};
}

template <class S>
class SweeperIn final : public Sweeper {
 public:
  SweeperIn(const Programs<S>& programs, const Plan& plan, const EncodedRows& rows, int longest, int threads)
      : programs_(programs),
        plan_(plan),
        rows_(rows.rows.begin(), rows.rows.end()),
        features_(rows.features.begin(), rows.features.end()),
        constants_(rows.constants),
        block_(plan.model, [&](const math::Layout& model) {
          Carver carver;
          carve_sweep<S>(carver, plan, model.particles, programs.width, longest);
          return carver.used() * threads;
        }) {
    Carver carver(block_.data());
    for (int thread = 0; thread < threads; ++thread)
      sweeps_.push_back(carve_sweep<S>(carver, plan, plan.model.particles, programs.width, longest));
  }

  std::vector<double> run(std::span<const double> values, std::span<const Piece> pieces, std::uint64_t pass,
                          std::span<double> gradients, const Visit& visit) override {
    std::vector<double> totals(pieces.size());
    in_parallel(static_cast<int>(sweeps_.size()), static_cast<int>(pieces.size()), [&](int thread, int p) {
      const auto [first, length, time] = pieces[p];
      const Sweep<S>& sweep = sweeps_[thread];
      for (S* copy : sweep.values) std::ranges::transform(values, copy, [](double x) { return static_cast<S>(x); });
      const Stretch<S> stretch{&rows_[first * plan_.model.row.size], &features_[first * plan_.features], length, time,
                               pass * constants_.size() + first};
      const double own =
          programs_.sweep(plan_, sweep, stretch, gradients.empty() ? nullptr : &gradients[p * values.size()]);
      totals[p] = std::accumulate(&constants_[first], &constants_[first] + length, own);
      if (visit && std::isfinite(own)) show(sweep, pieces[p], totals[p], visit);
    });
    return totals;
  }

 private:
  /// VSMC's posterior is the last particles' lines of ancestors. SVO's is its trajectories: each is a draw from the
  /// variational posterior, and over a long trial their weights would leave only one.
  void show(const Sweep<S>& sweep, Piece piece, double total, const Visit& visit) const {
    const std::size_t count = plan_.model.particles;
    const std::size_t dim = plan_.model.dim;
    const std::size_t cloud = round_up(count, programs_.width);
    const bool backward = plan_.subparticles > 0;
    Particles shown{{count, dim, std::vector<double>(count * dim)},
                    std::vector(count, 1.0 / static_cast<double>(count))};
    if (!backward) std::copy_n(sweep.weights + (piece.length - 1) * cloud, count, shown.weights.begin());
    std::vector<std::uint32_t> lines(count);
    std::iota(lines.begin(), lines.end(), 0);
    for (std::size_t t = piece.length; t-- > 0;) {
      const S* const states = (backward ? sweep.paths : sweep.states) + t * cloud * dim;
      for (std::size_t k = 0; k < count; ++k) {
        const S* const state = states + math::lane_offset(lines[k], plan_.model.dim, programs_.width);
        for (std::size_t j = 0; j < dim; ++j) shown.states(k, j) = state[j * programs_.width];
        if (!backward) lines[k] = sweep.ancestors[t * cloud + lines[k]];
      }
      const S* const weights = sweep.weights + t * cloud;
      visit(piece.first + t, shown, backward ? total / piece.length : sweep.evidence[t] + constants_[piece.first + t],
            1 / std::inner_product(weights, weights + count, weights, 0.0));
    }
  }

  const Programs<S>& programs_;
  Plan plan_;
  std::vector<S> rows_;
  std::vector<S> features_;
  std::vector<double> constants_;
  HostBlock block_;
  std::vector<Sweep<S>> sweeps_;
};

}  // namespace

std::unique_ptr<Sweeper> make_sweeper(const Plan& plan, const EncodedRows& rows, int longest, int at_once,
                                      const Options& options) {
  if (options.backend == Backend::reference)
    return std::make_unique<SweeperIn<double>>(reference_programs, plan, rows, longest, 1);
  const int threads = std::min(at_once, options.threads > 0 ? options.threads : available_threads());
  return std::make_unique<SweeperIn<float>>(simd::chosen_table<Programs<float>>(), plan, rows, longest, threads);
}

}  // namespace svmc::variational
