// The public Filter.
#include "host/analysis/least_squares.hpp"
#include "host/api/backends.hpp"
#include "host/api/filter_access.hpp"
#include "host/api/live.hpp"
#include "host/mechanism/paths.hpp"
#include "support/text.hpp"

namespace svmc {

void FilterAccess::observe(Filter& filter, const std::shared_ptr<GenealogyObserver>& observer) {
  Filter::Impl& impl = *filter.impl_;
  if (impl.live) refuse("a live filter cannot have a smoother, since it may filter rows on another thread.");
  if (impl.spec.method > Method::bootstrap)
    refuse("the ", method_name(impl.spec), " method has no particles to smooth. Filter with svmc, or smooth with rts.");
  if (!impl.observer.expired()) refuse("the filter already has a smoother.");
  impl.observer = observer;
  impl.options.particles = impl.spec.particles;  // which a plant's model would not have unasked
}

void FilterAccess::use_engines(Filter& filter, EngineFactory engines) { filter.impl_->engines = std::move(engines); }

void FilterAccess::check_rows(Filter filter, const Recording& recording, const std::string& context) {
  Filter::Impl& impl = *filter.impl_;
  for (std::size_t number = 1; const RowView& row : impl.split(impl.rows_of(recording))) {
    impl.meet(row);
    try {
      check_row(impl.spec, row);
    } catch (const RowError& error) {
      refuse_row<RowError>(number, context + error.what());
    }
    ++number;
  }
}

void FilterAccess::start_from(Filter& filter, EarlierDraws draws) { filter.impl_->given_draws = std::move(draws); }

Posterior FilterAccess::posterior(const Filter& filter) { return filter.impl_->caught_up().posterior(); }

KernelUse FilterAccess::kernels(const Filter& filter) { return filter.impl_->caught_up().started().kernels(); }

Filter::Filter(const Model& model, const Options& options) : impl_(std::make_unique<Impl>(model, options)) {
  if (options.live) go_live();
}
Filter::Filter(Filter&& other) noexcept = default;
Filter& Filter::operator=(Filter&& other) noexcept = default;
Filter::~Filter() = default;

void Filter::set_columns(const std::vector<std::string>& names) { impl_->name_columns(names); }

std::vector<std::string> Filter::target_names() const { return impl_->parts.targets(); }

std::vector<std::string> Filter::parameter_names() const {
  Words names;
  for (std::size_t i = 0;
       impl_->mechanism && impl_->mechanism->method == Method::smc2 && i < impl_->mechanism->parameters.size(); ++i) {
    if (const Parameter& own = impl_->mechanism->parameters[i]; own.prior) names.push_back(own.name);
  }
  return names;
}

std::vector<ChannelSpell> Filter::channel_history() const {
  const Supervisor* const supervisor = impl_->caught_up().supervisor();
  return supervisor != nullptr ? supervisor->channel_history() : std::vector<ChannelSpell>();
}

const Estimate& Filter::step(std::span<const double> observation, std::span<const double> inputs) {
  return step_at(NAN, observation, inputs);
}

const Estimate& Filter::step_at(double time, std::span<const double> observation, std::span<const double> inputs) {
  if (std::isinf(time)) refuse<RowError>("a row's time cannot be infinite.");
  RowView row{observation, inputs, false, time};
  const std::span<const Estimate> produced = impl_->take(std::span(&row, 1));
  return !produced.empty() ? produced.back() : impl_->live ? impl_->live->waiting() : impl_->waiting;
}

std::span<const Estimate> Filter::run(const Recording& recording) { return impl_->take(impl_->rows_of(recording)); }

std::span<const Estimate> Filter::flush() {
  return impl_->live ? impl_->live->flush() : impl_->timed([&] { impl_->flush(); });
}

std::span<const Estimate> Filter::estimates() const {
  return impl_->live ? impl_->live->estimates() : impl_->results.view();
}

void Filter::expect_rows(std::int64_t rows) { impl_->caught_up().options.rows = rows; }

void Filter::start_trial() {
  if (impl_->skipped_steps) impl_->skipped_steps->start_trial();
  impl_->live ? impl_->live->start_trial() : void(impl_->restart = true);
}

void Filter::go_live() {
  if (!impl_->observer.expired()) refuse("a filter that has a smoother cannot go live.");
  if (impl_->live) return;
  impl_->results.on_device.reset();
  impl_->live = std::make_unique<Impl::Live>(*impl_);
}

Particles Filter::particles() const { return impl_->caught_up().started().particles(); }

void Filter::set_particles(const Particles& cloud) { impl_->caught_up().set_particles(cloud); }

Forecast Filter::forecast(const ForecastOptions& options) const {
  if (impl_->mechanism) return forecast_mechanism(impl_->caught_up().posterior(), options, make_engine);
  if (options.times.empty() || !impl_->skipped_steps)
    return svmc::forecast(impl_->caught_up().posterior(), options, make_engine);
  const WholeSteps steps(*impl_->skipped_steps, options.steps, options.times, options.inputs);
  Forecast all = svmc::forecast(
      impl_->caught_up().posterior(),
      {steps.count(), options.paths, steps.inputs, options.samples, options.seed, {}, options.quantiles}, make_engine);
  all.times.assign(options.times.begin(), options.times.begin() + options.steps);
  for (Band* band : {&all.states, &all.observations}) {
    for (Matrix* part : {&band->mean, &band->low, &band->high, &band->sd}) steps.drop_skipped(*part);
    for (Matrix& part : band->quantiles) steps.drop_skipped(part);
  }
  for (auto* paths : {&all.state_paths, &all.observation_paths}) {
    for (Matrix& path : *paths) steps.drop_skipped(path);
  }
  return all;
}

Field Filter::field(const Matrix& points, std::span<const double> inputs) const {
  return svmc::field(impl_->caught_up().posterior(), points, inputs);
}

std::vector<FunctionRange> Filter::functions() const {
  const bool any = impl_->mechanism && !impl_->mechanism->functions.empty();
  return any ? function_ranges(impl_->caught_up().posterior()) : std::vector<FunctionRange>();
}

FunctionValues Filter::function(const std::string& name, const Matrix& points) const {
  return function_values(impl_->caught_up().posterior(), name, points);
}

Matrix Filter::tuning_curves(const Matrix& points, std::span<const double> inputs) const {
  return svmc::tuning_curves(impl_->caught_up().posterior(), points, inputs);
}

std::vector<FixedPoint> Filter::fixed_points(std::span<const double> inputs) const {
  return svmc::fixed_points(impl_->caught_up().posterior(), inputs);
}

StateSpace Filter::linearise(std::span<const double> inputs, std::span<const double> state) const {
  return svmc::linearise(impl_->caught_up().posterior(), inputs, state);
}

Matrix Filter::least_squares(const Recording& recording, std::int64_t first) const {
  constexpr int kUsualLags = 4;
  const Impl& impl = impl_->caught_up();
  check_recording(recording);
  std::vector<RowView> rows;
  for (std::size_t t = 0; t < recording.observations.rows; ++t)
    check_row(impl.spec, rows.emplace_back(row_at(recording, t)), true);
  if (first < 1 || first > std::ssize(rows))
    refuse("of ", count_of(std::ssize(rows), "row"), ", ", first, " cannot be the first.");
  const LoggedRows logged = impl.supervisor() != nullptr ? impl.supervisor()->logged_rows() : LoggedRows();
  return from_eigen(simulate_by_least_squares(logged.views(logged.shown),
                                              impl.spec.lags > 1 ? impl.spec.lags : kUsualLags, rows, first));
}

std::map<std::string, std::string>& Filter::notes() { return impl_->notes; }

Model Filter::model() const {
  const Impl& impl = impl_->caught_up();
  Model model = ModelAccess::make(impl.estimator ? impl.learned_keys() : impl.current_keys());
  model.set_columns({impl.channel_names(), impl.noted_names(kInputNamesNote)});
  return impl.skipped_steps && impl.skipped_steps->step() > 0 ? model.set("time.step", impl.skipped_steps->step())
                                                              : model;
}

bool Filter::has_times() const { return impl_->has_times || impl_->mechanism; }

Summary Filter::summary() const { return impl_->live ? impl_->live->summary() : impl_->summary(); }

}  // namespace svmc
