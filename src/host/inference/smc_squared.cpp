#include "host/inference/smc_squared.hpp"

#include "host/analysis/moments.hpp"
#include "host/analysis/quadrature.hpp"
#include "host/inference/population.hpp"
#include "host/particle/reports.hpp"
#include "support/backend_names.hpp"

namespace svmc {
namespace {

/// For each member: the particles that quantiles are taken from.
constexpr Index kQuantileDraws = 16;

Population first_population(const Mechanism& mechanism, const Options& options, BankFactory make, const Matrix& draws) {
  const ParameterSpace space(mechanism, std::move(make));
  for (Index i = 0; i < space.size(); ++i) {
    if (const Parameter& own = space.parameter(i); own.by_trial && own.array.empty())
      refuse("smc2 must know how many trials there will be. Give ", own.name, " a value for each.");
  }
  if (options.decode || options.best_particle || !options.targets.empty())
    refuse("smc2 has no decoding, targets or best particle. Use svmc on the model that it fits.");
  Mat logits = space.scatter(mechanism.members, {options.seed, 0, math::Purpose::shuffle});
  for (Index m = 0; m < logits.cols() && draws.rows > 0; ++m)
    logits.col(m) = space.logits_of(as_vector(draws.row(m * draws.rows / logits.cols())));
  return {space, logits, {.seed = options.seed, .predictions = options.predictions, .covariance = options.covariance}};
}

class SmcSquared final : public Estimator {
 public:
  SmcSquared(const Spec& spec, const Options& options, BankFactory make, const EarlierDraws& draws)
      : spec_(spec),
        options_(options),
        population_(first_population(*spec.mechanism, options, std::move(make), draws.values)),
        clock_(spec.mechanism->time),
        rows_known_(draws.rows) {}

  void run(std::span<const RowView> rows, Results& results) override {
    for (const RowView& row : rows) {
      Clock(clock_).pass(row.time, row.restart, row.observation);  // which refuses it with no number
      Clock ahead = clock_;
      if (!population_.advance(population_.bank().timeline_of({&row, 1}, ahead)))
        throw NoFitError(why_unfit(program(), population_.blame()));
      clock_ = ahead;
      log_.insert(log_.end(), {row.restart ? 1.0 : 0.0, row.time});
      for (const auto part : {row.observation, row.inputs}) log_.insert(log_.end(), part.begin(), part.end());
      if (row.restart) results.start_trial();
      std::vector<double> report(math::Report::size(program().layout));
      mix_predictions(report);
      report[math::Report::log_evidence] = population_.weigh(options_.learn && --rows_known_ < 0);
      if (population_.has_withheld()) std::fill_n(log_.end() - spec_.inputs - spec_.channels, spec_.channels, NAN);
      mix_states(report);
      describe(publish(program(), report.data(), results));
    }
  }

  Particles particles() const override {
    Particles all{{0, static_cast<std::size_t>(spec_.dim)}};
    const Vec weights = population_.weights();
    for (Index m = 0; m < weights.size(); ++m) {
      const Engine& engine = population_.bank().engine(m);
      std::ranges::copy(engine.records(spec_.dim), std::back_inserter(all.states.values));
      const Vec own = (as_vector(engine.log_weights()).array() - engine.status().peak).exp();
      std::ranges::copy(Vec(own * (weights[m] / own.sum())), std::back_inserter(all.weights));
    }
    all.states.rows = all.weights.size();
    return all;
  }

  /// At the posterior's mean.
  Spec learned() const override {
    const Vec mean = values() * population_.weights();
    const auto mechanism = std::make_shared<Mechanism>(*spec_.mechanism);
    for (Index i = 0; i < mean.size(); ++i) {
      Parameter& own = mechanism->parameters[population_.space().varied[i]];
      own.value = std::clamp(mean[i], own.prior->low, own.prior->high);
    }
    Spec spec = spec_;
    spec.mechanism = mechanism;
    return spec;
  }

  Posterior posterior() const override {
    const Spec now = learned();
    const Program step = compile_for_host(now, program().frames);
    Posterior result{{now, step, step.values},
                     options_,
                     [this](std::size_t count, double offset) { return sample(static_cast<Index>(count), offset); },
                     &population_.bank().engine(0)};
    result.options.backend = result.engine->backend();
    if (!options_.devices.empty())
      std::tie(result.options.device, result.options.stream) = std::pair(options_.devices[0], nullptr);
    result.model.clock = clock_;
    result.varied = population_.space().varied;
    return result;
  }

  void save(Archive& archive) const override {
    archive.arrays["all rows"] = log_;
    population_.save(archive);
  }

  void restore(const Archive& archive) override {
    log_ = archive.array("all rows");
    const std::size_t width = 2 + spec_.channels + spec_.inputs;
    if (log_.size() % width != 0) refuse("its rows are out of range.");
    std::vector<RowView> rows;
    for (std::span<const double> rest(log_); !rest.empty(); rest = rest.subspan(width))
      rows.push_back({rest.subspan(2, spec_.channels), rest.first(width).last(spec_.inputs), rest[0] != 0, rest[1]});
    population_.restore(archive, population_.bank().timeline_of(rows, clock_));
  }

  // Only a supervisor asks for these, and a mechanism has none.
  void copy_values(std::vector<double>& values) const override { values = program().values; }
  EmissionSpec emission_at(const std::vector<double>& /*values*/) const override { return spec_.emission; }
  void reset_emission() override {}

  std::span<const std::string> warnings() const override { return population_.warnings(); }
  std::string backend() const override { return backend_name(population_.bank().engine(0).backend()); }
  KernelUse kernels() const override { return population_.bank().kernels(); }

 private:
  const Program& program() const { return population_.bank().program(); }

  /// A column for each member.
  Mat values() const {
    const ParameterSpace& space = population_.space();
    return Mat::NullaryExpr(space.size(), std::ssize(population_.members()), [&](Index i, Index m) {
      return space.prior(i).value_at(population_.members()[m].logits[i]);
    });
  }

  /// Under the weights from before the row.
  void mix_predictions(std::vector<double>& mixture) const {
    const math::Layout& layout = program().layout;
    const Vec weights = population_.weights();
    for (Index m = 0; const Population::Member& member : population_.members()) {
      for (int at = math::Summary::size(layout); at < math::Report::information(layout) && !std::isinf(member.last);
           ++at)
        mixture[at] += weights[m] * member.report[at];
      ++m;
    }
  }

  /// Angles are measured from the heaviest member's.
  void mix_states(std::vector<double>& mixture) const {
    using math::Summary;
    const math::Layout& layout = program().layout;
    const std::vector<Population::Member>& members = population_.members();
    const std::vector<double>& periods = spec_.mechanism->periods;
    const auto wrap = [&](Index i, double x) { return wrapped(x, periods.empty() ? 0 : periods[i]); };
    const Vec weights = population_.weights();
    const double* const origin = &members[std::ranges::max_element(weights) - weights.begin()].report[Summary::mean];
    Mat gaps = Mat::NullaryExpr(spec_.dim, weights.size(), [&](Index i, Index m) {
      return weights[m] > 0 ? wrap(i, members[m].report[Summary::mean + i] - origin[i]) : 0;
    });
    const Vec shift = gaps * weights;
    gaps.colwise() -= shift;
    for (Index i = 0; i < spec_.dim; ++i) mixture[Summary::mean + i] = wrap(i, origin[i] + shift[i]);
    for (int entry = 0, at = Summary::second(layout); entry < Summary::seconds(layout); ++entry, ++at) {
      const auto [i, j] = Summary::coordinates(layout, entry);
      for (Index m = 0; m < weights.size(); ++m)
        mixture[at] += weights[m] > 0 ? weights[m] * (members[m].report[at] + gaps(i, m) * gaps(j, m)) : 0;
    }
    mixture[math::Report::ess] = 1 / weights.squaredNorm();
  }

  void describe(Estimate& estimate) const {
    const Vec weights = population_.weights();
    const Mat all = values();
    const Vec mean = all * weights;
    estimate.parameter_mean = as_array(mean);
    estimate.parameter_sd = as_array(Vec(Mat((all.colwise() - mean).cwiseAbs2()) * weights).cwiseSqrt());
    if (options_.quantiles.empty()) return;
    const auto count = static_cast<std::size_t>(kQuantileDraws * weights.size());
    Matrix records{count, 0, sample(static_cast<Index>(count), 0.5)};
    records.columns = records.values.size() / count;
    estimate.quantiles = {options_.quantiles.size(), estimate.mean.size()};
    estimate.quantiles.values.resize(estimate.quantiles.rows * estimate.quantiles.columns);
    std::vector<double> column(count);
    for (std::size_t i = 0; i < estimate.mean.size(); ++i) {
      if (const auto& periods = spec_.mechanism->periods; !periods.empty() && periods[i] > 0)
        gather_about(records, i, estimate.mean[i], periods[i]);
      for (std::size_t p = 0; p < count; ++p) column[p] = records(p, i);
      for (std::size_t k = 0; k < estimate.quantiles.rows; ++k)
        estimate.quantiles(k, i) = quantile(column, options_.quantiles[k] / 100);
    }
  }

  /// See Posterior::varied.
  std::vector<double> sample(Index count, double offset) const {
    const std::vector<Index> picks = systematic_picks(population_.weights(), count, offset);
    const std::size_t size = program().layout.record.size;
    std::vector<double> all;
    std::vector<double> own;
    for (auto first = picks.begin(), end = first; first != picks.end(); first = end) {
      end = std::upper_bound(first, picks.end(), *first);
      population_.bank().engine(*first).sample(end - first, offset, own);
      const Vec& logits = population_.members()[*first].logits;
      const Vec carried = stacked(population_.space().values_at(logits), logits);
      for (const double* record = own.data(); record != own.data() + own.size(); record += size) {
        all.insert(all.end(), record, record + spec_.dim);
        all.insert(all.end(), carried.begin(), carried.end());
        all.insert(all.end(), record + spec_.dim, record + size);
      }
    }
    return all;
  }

  Spec spec_;
  Options options_;
  Population population_;
  Clock clock_;
  std::int64_t rows_known_;
  std::vector<double> log_;  ///< each row so far: whether it starts a trial, its time, its channels and its inputs
};

}  // namespace

std::unique_ptr<Estimator> make_smc_squared(const Spec& spec, const Options& options, BankFactory make,
                                            const EarlierDraws& draws) {
  return std::make_unique<SmcSquared>(spec, options, std::move(make), draws);
}

}  // namespace svmc
