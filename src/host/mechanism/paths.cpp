#include "host/mechanism/paths.hpp"

#include "host/analysis/bands.hpp"
#include "host/analysis/moments.hpp"
#include "host/compile/compile_mechanism.hpp"
#include "host/particle/reports.hpp"
#include "host/simd/threads.hpp"
#include "math/mechanism.hpp"

namespace svmc {
namespace {

class MechanismPaths {
 public:
  MechanismPaths(const Mechanism& mechanism, std::size_t count, std::uint64_t seed, int threads,
                 const std::vector<int>& varied = {})
      : now(count, mechanism.dim(), mechanism.channels.size()),
        spec_(drawn_from_model(mechanism)),
        program_(compile_mechanism(spec_, {}, {varied, true})),
        encoder_(spec_, program_),
        seed_(seed),
        threads_(threads > 0 ? threads : available_threads()),
        records_(as_vector(program_.record).replicate(1, static_cast<Index>(count))) {}

  /// Those of a filter, which may have more between what a path carries and its functions' posteriors.
  void start_from(const std::vector<double>& records) {
    const math::Record& own = program_.layout.record;
    const auto given = as_vector(records).reshaped(Eigen::AutoSize, records_.cols()).eval();
    records_.topRows(own.gp_mean) = given.topRows(own.gp_mean);
    records_.bottomRows(own.size - own.gp_mean) = given.bottomRows(own.size - own.gp_mean);
  }

  /// Refuses inputs and times that would not last so many steps.
  void check(std::int64_t steps, const Matrix& inputs, std::span<const double> times) const {
    if (std::cmp_less(inputs.columns, spec_.inputs))
      refuse("the model reads ", count_of(spec_.inputs, "input"), ", but was given ", inputs.columns,
             ". Give their values, as with --inputs-from.");
    if (inputs.values.size() < steps * inputs.columns)
      refuse("there are inputs for ", inputs.rows, " of the ", steps, " steps.");
    check_inputs(inputs.values, static_cast<int>(inputs.values.size()));
    if (!times.empty() && std::ssize(times) < steps)
      refuse("there are times for ", times.size(), " of the ", steps, " steps.");
    if (!std::ranges::all_of(times, [](double time) { return std::isfinite(time); }))
      refuse("a time cannot be missing or infinite.");
  }

  /// Moves every path on to the next row.
  void pass(const Passage& passage, std::span<const double> inputs) {
    constexpr std::size_t kPathsATask = 64;
    const math::Layout& model = program_.layout;
    open_row(passage, inputs);
    const std::size_t count = now.states.rows;
    std::vector<double> blames(count);
    in_parallel(threads_, static_cast<int>((count + kPathsATask - 1) / kPathsATask), [&](int /*thread*/, int task) {
      std::vector<double> work(model.work.size);
      const math::Tile<DoubleLanes> tile{model, program_.values.data(), work.data(), program_.table_data()};
      for (std::size_t p = task * kPathsATask; p < std::min(count, (task + 1) * kPathsATask); ++p) {
        const auto path = static_cast<std::uint32_t>(p);
        double* const record = &records_(0, path);
        math::cross_gap(tile, record, record, {seed_, step_, math::Purpose::move}, path, false);
        math::run_routine<math::kEverything>(tile, model.mechanism.expect,
                                             {seed_, step_ + passage.steps, math::Purpose::move}, path);
        blames[p] = work[model.mechanism.blame];
        std::copy_n(work.begin(), model.dim, record);
        std::copy_n(work.begin(), model.dim, &now.states(p, 0));
        std::copy_n(tile.at(model.work.output), model.channels, &now.means(p, 0));
        std::copy_n(tile.at(model.work.output + model.channels), model.channels, &now.draws(p, 0));
      }
    });
    step_ += passage.steps + 1;
    if (!as_vector(now.states.values).allFinite() || !as_vector(now.draws.values).allFinite())
      refuse("at the time ", passage.time, ", ", blame_of(program_, std::ranges::max(blames)), ".");
  }

  PathsAtStep now;

 private:
  static Spec drawn_from_model(const Mechanism& mechanism) {
    mechanism.require_draws("a forecast or a simulation");
    const auto plain = std::make_shared<Mechanism>(mechanism);
    plain->method = Method::bootstrap;
    for (Parameter& parameter : plain->parameters) parameter.learn = false;
    return spec_of(plain, static_cast<int>(mechanism.channels.size()), mechanism.inputs);
  }

  void open_row(const Passage& passage, std::span<const double> inputs) {
    const math::Layout& model = program_.layout;
    const std::span<double> row = std::span(program_.values).subspan(model.row.restart, model.row.size);
    encoder_.encode({std::vector<double>(model.channels, NAN), inputs, passage.restart}, row);
    encoder_.encode(passage, row);
    work_.resize(static_cast<std::size_t>(math::opening_samples(model)) * model.work.size);
    math::State<double> state{};
    state.values = program_.values.data();
    state.tables = program_.table_data();
    state.team_work = work_.data();
    state.team_fields = model.work.size;
    math::refresh_model(math::OfMechanism{}, DoubleTeam{}, model, state);
  }

  Spec spec_;
  Program program_;
  RowEncoder encoder_;
  std::uint64_t seed_;
  std::uint64_t step_ = 0;
  int threads_;
  Mat records_;  ///< a column for each path
  std::vector<double> work_;
};

/// Gives each channel that is an angle its mean on the circle, and moves every angle by whole turns to within half a
/// turn of its mean.
void gather_angles(const Mechanism& mechanism, PathsAtStep& paths) {
  const std::vector<double> weights(paths.states.rows, 1);
  for (std::size_t i = 0; i < mechanism.periods.size(); ++i) {
    if (const double period = mechanism.periods[i]; period > 0)
      gather_about(paths.states, i, circular_mean(paths.states, weights, i, period), period);
  }
  for (std::size_t c = 0; c < mechanism.channels.size(); ++c) {
    const double period = mechanism.channels[c].period;
    if (period == 0) continue;
    const double centre = circular_mean(paths.means, weights, c, period);
    for (std::size_t p = 0; p < paths.means.rows; ++p) paths.means(p, c) = centre;
    gather_about(paths.draws, c, centre, period);
  }
}

}  // namespace

Forecast forecast_mechanism(const Posterior& posterior, const ForecastOptions& options) {
  const Mechanism& mechanism = *posterior.model.mechanism();
  Forecast result = empty_forecast(options, mechanism.dim(), mechanism.channels.size(),
                                   posterior.model.layout().record.size - mechanism.dim());
  MechanismPaths paths(mechanism, options.paths, ~options.seed, posterior.options.threads, posterior.varied);
  paths.check(options.steps, options.inputs, options.times);
  paths.start_from(posterior.sample(options.paths, math::systematic_offset<DoubleLanes>({~options.seed, 0})));
  Clock clock = *posterior.model.clock;
  for (std::size_t t = 0; t < result.states.mean.rows; ++t) {
    const Passage passage = clock.pass(options.times.empty() ? clock.next_time() : options.times[t], false);
    paths.pass(passage, options.inputs.row(t));
    PathsAtStep shown = paths.now;
    gather_angles(mechanism, shown);
    describe_step(shown, t, options.quantiles, result);
    for (std::size_t i = 0; i < mechanism.periods.size(); ++i) {
      if (mechanism.periods[i] > 0)
        result.states.mean(t, i) =
            circular_mean(shown.states, std::vector<double>(shown.states.rows, 1), i, mechanism.periods[i]);
    }
    result.times.push_back(passage.time);
  }
  return result;
}

Simulation simulate_mechanism(const Mechanism& mechanism, const SimulationOptions& options) {
  constexpr std::int64_t kMostSimulated = 1'000'000'000;
  constexpr std::uint64_t kSimulationSeed = std::uint64_t{1}
                                            << 63;  // so that no filter of a small seed repeats its draws
  const std::int64_t most_steps = kMostSimulated / (mechanism.dim() + std::ssize(mechanism.channels)) / options.paths;
  if (options.steps < 0 || options.steps > most_steps)
    refuse("steps must be from 0 to ", most_steps, " for this model, not ", options.steps, ".");
  MechanismPaths path(mechanism, options.paths, options.seed ^ kSimulationSeed, 0);
  path.check(options.steps, options.inputs, options.times);
  const auto steps = static_cast<std::size_t>(options.steps);
  const auto room = [rows = steps * options.paths](std::size_t columns) {
    return Matrix{rows, columns, std::vector<double>(rows * columns)};
  };
  Simulation result{room(mechanism.states.size()), room(mechanism.channels.size())};
  Clock clock(mechanism.time);
  for (std::size_t t = 0; t < steps; ++t) {
    path.pass(clock.pass(options.times.empty() ? NAN : options.times[t], t == 0), options.inputs.row(t));
    for (std::size_t p = 0; p < path.now.states.rows; ++p) {
      std::ranges::copy(path.now.states.row(p), &result.states(p * steps + t, 0));
      std::ranges::copy(path.now.draws.row(p), &result.observations(p * steps + t, 0));
    }
  }
  return result;
}

}  // namespace svmc
