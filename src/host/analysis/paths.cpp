#include "host/analysis/paths.hpp"

#include "host/analysis/moments.hpp"
#include "math/encoding.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

constexpr double kMostForecastNumbers = 1e9;

/// In per cent. They come before the quantiles that are asked for.
constexpr std::array kBandEdges{5.0, 95.0};

Matrix zeros(std::size_t rows, std::size_t columns) { return {rows, columns, std::vector<double>(rows * columns)}; }

/// The states or the channels, among the survey's columns.
class PathPart {
 public:
  PathPart(const Image& image, bool channels)
      : model_(image.layout),
        units_(math::Encoding::of(model_, image.encoding.data())),
        periods_(&image.values[model_.survey.periods]),
        first_(channels ? model_.dim : 0),
        first_unit_(channels ? 0 : model_.channels + model_.inputs),
        count_(channels ? model_.channels : model_.dim) {}

  void make_room(const ForecastOptions& options, Band& band, std::vector<Matrix>& paths) const {
    const Matrix room = zeros(options.steps, count_);
    band = {room, room, room, room, std::vector(options.quantiles.size(), room)};
    paths.assign(options.samples ? options.paths : 0, room);
  }

  void describe(const double* report, std::size_t step, Band& band) const {
    for (int i = 0; i < count_; ++i) {
      const double* quantile = report + math::Report::quantiles(model_) + first_ + i;
      const auto next_quantile = [&] {
        return user(i, *std::exchange(quantile, quantile + math::Report::columns(model_)));
      };
      band.mean(step, i) = user(i, report[math::Report::mean(model_, first_ + i)]);
      band.sd(step, i) = units_.scales[first_unit_ + i] * std::sqrt(report[math::Report::variance(model_, first_ + i)]);
      band.low(step, i) = next_quantile();
      band.high(step, i) = next_quantile();
      for (Matrix& asked : band.quantiles) asked(step, i) = next_quantile();
    }
  }

  /// Its values are the last of each path's. An angle is put within half a turn of its mean.
  void keep(std::span<const double> values, std::size_t step, const Band& band, std::vector<Matrix>& paths) const {
    for (std::size_t p = 0, size = values.size() / paths.size(); p < paths.size(); ++p) {
      for (int i = 0; i < count_; ++i) {
        const double x = user(i, values[(p + 1) * size - count_ + i]);
        const double period = periods_[first_ + i];
        paths[p](step, i) = period > 0 ? band.mean(step, i) + std::remainder(x - band.mean(step, i), period) : x;
      }
    }
  }

 private:
  double user(int i, double inner) const { return units_.user(first_unit_ + i, inner); }

  const math::Layout& model_;
  math::Encoding units_;
  const double* periods_;
  int first_;
  int first_unit_;
  int count_;
};

/// A path whose state overflowed has lost its weight.
void check_step(const Engine& engine, const math::Layout& layout, const double* report, const PathModel& model,
                std::size_t step) {
  if (report[math::Report::ess] < layout.particles - 0.5)
    model.refuse_step(step, {}, report[math::Report::blame(layout)]);
  for (int c = 0; c < layout.channels; ++c) {
    if (!std::isfinite(report[math::Report::variance(layout, layout.dim + c)]))
      model.refuse_step(step, c, std::ranges::max(engine.marks()));
  }
}

}  // namespace

void check_forecast(const ForecastOptions& options, const math::Layout& model) {
  if (options.steps < 1 || options.paths < 1) refuse("a forecast needs at least 1 step and 1 path.");
  check_quantiles(options.quantiles);
  const auto steps = static_cast<double>(options.steps);
  const auto paths = static_cast<double>(options.paths);
  const double width = model.dim + model.channels;
  if (paths * (model.record.size + 2 * width) +
          steps * width * (4 + static_cast<double>(options.quantiles.size()) + (options.samples ? paths : 0)) >
      kMostForecastNumbers)
    refuse("this forecast would hold over ", kMostForecastNumbers, " numbers. Ask for fewer steps or paths.");
}

void plan_paths(Image& image, const ForecastOptions& options, std::span<const double> periods) {
  math::Layout& layout = image.layout;
  layout.particles = static_cast<std::uint32_t>(options.paths);
  layout.seed = ~options.seed;  // so that a forecast never repeats the noise of the filter, or of a simulation
  layout.ess_threshold = 0;
  layout.resampling = math::Resampling::systematic;
  layout.predictions = layout.decoding = layout.covariance = false;
  RunSettings settings{.quantiles = options.quantiles};
  settings.quantiles.insert(settings.quantiles.begin(), kBandEdges.begin(), kBandEdges.end());
  add_survey(image, settings, periods);
}

/// The host waits once a batch, unless it keeps the paths.
Forecast follow_paths(Engine& engine, const Image& image, Snapshot start, PathModel& model,
                      const ForecastOptions& options) {
  const math::Layout& layout = image.layout;
  const PathPart states(image, false);
  const PathPart channels(image, true);
  Forecast result;
  states.make_room(options, result.states, result.state_paths);
  channels.make_room(options, result.observations, result.observation_paths);
  start.log_weights.resize(layout.particles);
  engine.restore(std::exchange(start, {}));

  const auto steps = static_cast<std::size_t>(options.steps);
  const std::size_t row_size = layout.row.size;
  const std::size_t report_size = math::Report::size(layout);
  for (std::size_t step = 0; step < steps;) {
    const std::size_t count = std::min<std::size_t>(steps - step, options.samples ? 1 : engine.capacity());
    std::vector<double> rows(count * row_size);
    for (std::size_t r = 0; r < count; ++r) model.open(step + r, std::span(rows).subspan(r * row_size, row_size));
    engine.submit(rows, std::vector<double>(count));
    const std::span<const double> reports = engine.collect();
    for (std::size_t at = 0; at < reports.size(); at += report_size, ++step) {
      check_step(engine, layout, &reports[at], model, step);
      states.describe(&reports[at], step, result.states);
      channels.describe(&reports[at], step, result.observations);
    }
    if (reports.size() < count * report_size) model.refuse_step(step, {}, engine.status().blame);
    if (!options.samples) continue;
    states.keep(engine.records(layout.dim), step - 1, result.states, result.state_paths);
    channels.keep(engine.draws(), step - 1, result.observations, result.observation_paths);
  }
  if (layout.bounds != 0) result.share_held = as_vector(engine.marks()).mean();
  return result;
}

}  // namespace svmc
