#include "host/mechanism/paths.hpp"

#include "host/analysis/paths.hpp"
#include "host/compile/compile_mechanism.hpp"
#include "host/particle/reports.hpp"
#include "host/simd/threads.hpp"
#include "math/paths.hpp"

namespace svmc {
namespace {

/// A mechanism that is compiled to be drawn from, and the rows that it passes.
class MechanismPaths final : public PathModel {
 public:
  /// It refuses inputs and times that would not last so many steps.
  MechanismPaths(const Mechanism& mechanism, const std::vector<int>& varied, Clock clock, std::int64_t steps,
                 const Matrix& inputs, std::span<const double> times)
      : spec_(drawn_from_model(mechanism)),
        program(compile_mechanism(spec_, {}, {varied, true})),
        encoder_(spec_, program),
        clock_(std::move(clock)),
        simulates_(!clock_.has_begun()),
        inputs_(inputs),
        times_(times) {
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

  /// A forecast goes on by the last gap.
  void open(std::size_t step, std::span<double> row) override {
    const double time = !times_.empty() ? times_[step] : simulates_ ? NAN : clock_.next_time();
    const Passage passage = clock_.pass(time, simulates_ && step == 0);
    encoder_.encode({std::vector<double>(spec_.channels, NAN), inputs_.row(step), passage.restart}, row);
    encoder_.encode(passage, row);
    passed.push_back(passage.time);
  }

  void refuse_step(std::size_t step, std::optional<int> /*channel*/, double blame) const override {
    refuse("at the time ", passed[step], ", ", blame_of(program, blame), ".");
  }

 private:
  static Spec drawn_from_model(const Mechanism& mechanism) {
    mechanism.require_draws("a forecast or a simulation");
    const auto plain = std::make_shared<Mechanism>(mechanism);
    plain->method = Method::bootstrap;
    for (Parameter& parameter : plain->parameters) parameter.learn = false;
    return spec_of(plain, static_cast<int>(mechanism.channels.size()), mechanism.inputs);
  }

  Spec spec_;

 public:
  Program program;
  std::vector<double> passed;  ///< the steps' times

 private:
  RowEncoder encoder_;
  Clock clock_;
  bool simulates_;
  const Matrix& inputs_;
  std::span<const double> times_;
};

/// Derives what the paths share from the row in the program's values.
void share_row(Program& program, std::vector<double>& work) {
  const math::Layout& model = program.layout;
  work.resize(static_cast<std::size_t>(math::opening_samples(model)) * model.work.size);
  math::State<double> state{};
  state.values = program.values.data();
  state.tables = program.table_data();
  state.team_work = work.data();
  state.team_fields = model.work.size;
  math::refresh_model(math::OfMechanism{}, DoubleTeam{}, model, state);
}

}  // namespace

/// The filter's records may have more between what a path carries and its functions' posteriors.
Forecast forecast_mechanism(const Posterior& posterior, const ForecastOptions& options,
                            const EngineFactory& make_engine) {
  const Mechanism& mechanism = *posterior.model.mechanism();
  check_forecast(options, posterior.model.layout());
  MechanismPaths paths(mechanism, posterior.varied, *posterior.model.clock, options.steps, options.inputs,
                       options.times);
  Program& program = paths.program;
  std::vector<double> periods = mechanism.periods;
  periods.resize(mechanism.dim());
  periods.insert(periods.end(), program.periods.begin(), program.periods.end());
  plan_paths(program, options, periods);

  const math::Record& own = program.layout.record;
  const auto start = [&] {
    const std::vector<double> given =
        posterior.sample(options.paths, math::systematic_offset<DoubleLanes>({program.layout.seed, 0}));
    Snapshot snapshot;
    for (auto at = given.begin(); at != given.end();) {
      snapshot.records.insert(snapshot.records.end(), at, at + own.gp_mean);
      at += std::ssize(given) / options.paths;
      snapshot.records.insert(snapshot.records.end(), at - (own.size - own.gp_mean), at);
    }
    return snapshot;
  };
  Options where = posterior.options;
  if (posterior.may_round) where.backend = Backend::cpu;  // which keeps a mechanism in double
  Forecast result = follow_paths(*make_engine(program, where), program, start(), paths, options);
  result.times = std::move(paths.passed);
  return result;
}

Simulation simulate_mechanism(const Mechanism& mechanism, const SimulationOptions& options) {
  constexpr std::int64_t kMostSimulated = 1'000'000'000;
  constexpr std::size_t kPathsATask = 64;
  const std::uint64_t seed = options.seed ^ std::uint64_t{1}
                                                << 63;  // so that no filter of a small seed repeats its draws
  const std::int64_t most_steps = kMostSimulated / (mechanism.dim() + std::ssize(mechanism.channels)) / options.paths;
  if (options.steps < 0 || options.steps > most_steps)
    refuse("steps must be from 0 to ", most_steps, " for this model, not ", options.steps, ".");
  MechanismPaths paths(mechanism, {}, Clock(mechanism.time), options.steps, options.inputs, options.times);
  Program& program = paths.program;
  const math::Layout& model = program.layout;
  const auto steps = static_cast<std::size_t>(options.steps);
  const auto count = static_cast<std::size_t>(options.paths);
  const auto room = [&](std::size_t columns) {
    return Matrix{steps * count, columns, std::vector<double>(steps * count * columns)};
  };
  Simulation result{room(model.dim), room(model.channels)};
  Mat records = as_vector(program.record).replicate(1, options.paths);
  std::vector<double> team_work;
  const int threads = available_threads();
  for (std::size_t t = 0, step = 0; t < steps; ++t, ++step) {
    paths.open(t, std::span(program.values).subspan(model.row.restart, model.row.size));
    share_row(program, team_work);
    const math::Draws moves{seed, step, math::Purpose::move};
    step += math::steps_to_row(model, program.values.data());
    std::vector<double> blames(count);  // one more than that, for a path that is not finite
    in_parallel(threads, static_cast<int>((count + kPathsATask - 1) / kPathsATask), [&](int /*thread*/, int task) {
      std::vector<double> work(model.work.size);
      Vec drawn(2 * model.channels);
      const math::Tile<DoubleLanes> tile{model, program.values.data(), work.data(), program.table_data()};
      for (std::size_t p = task * kPathsATask; p < std::min(count, (task + 1) * kPathsATask); ++p) {
        const auto path = static_cast<std::uint32_t>(p);
        double* const record = &records(0, path);
        math::cross_gap(tile, record, record, moves, path, false);
        const double blame = work[model.mechanism.blame];
        std::copy_n(work.begin(), model.dim, record);
        const double worst =
            std::max(blame, math::draw_path(math::OfMechanism{}, tile, {seed, step}, path, record, drawn.data()));
        std::copy_n(record, model.dim, &result.states(p * steps + t, 0));
        std::copy_n(&drawn[model.channels], model.channels, &result.observations(p * steps + t, 0));
        if (!records.col(path).head(model.dim).allFinite() || !drawn.tail(model.channels).allFinite())
          blames[p] = 1 + worst;
      }
    });
    if (const double worst = std::ranges::max(blames); worst > 0) paths.refuse_step(t, {}, worst - 1);
  }
  return result;
}

}  // namespace svmc
