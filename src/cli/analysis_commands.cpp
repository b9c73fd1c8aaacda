// The commands that ask a saved filter a question.
#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "cli/arguments.hpp"
#include "cli/console.hpp"
#include "cli/output.hpp"
#include "support/text.hpp"

namespace svmc::cli {

Filter open_state(const Arguments& arguments) {
  check_output_path(arguments.out, std::array{arguments.resume, arguments.inputs_from, arguments.points});
  const Options& given = arguments.options;
  return Filter::resume(
      arguments.resume,
      {.backend = given.backend, .threads = given.threads, .device = given.device, .rows = arguments.steps});
}

std::vector<double> constant_inputs(const Arguments& arguments, Filter& filter) {
  if (!arguments.constant_inputs.empty()) return arguments.constant_inputs;
  std::vector<double> zeros(noted_input_names(filter).size());
  if (!zeros.empty()) note("the inputs are taken as zero. To hold them elsewhere, use --input.");
  return zeros;
}

namespace {

void write_samples(const Forecast& forecast, const Names& states, Output& out) {
  out.cell("path");
  out.cell("step");
  out.names("x_", forecast.states.mean.columns, states);
  out.names("y_", forecast.observations.mean.columns);
  if (!forecast.times.empty()) out.cell("time");
  out.end_row();
  for (std::size_t p = 0; p < forecast.state_paths.size(); ++p) {
    for (std::size_t t = 0; t < forecast.states.mean.rows; ++t) {
      out.cells(std::array{static_cast<double>(p + 1), static_cast<double>(t + 1)});
      out.cells(forecast.state_paths[p].row(t));
      out.cells(forecast.observation_paths[p].row(t));
      if (!forecast.times.empty()) out.cell(forecast.times[t]);
      out.end_row();
    }
  }
}

void write_bands(const Forecast& forecast, const Names& states, std::span<const double> quantiles, Output& out) {
  const Band& x = forecast.states;
  const Band& y = forecast.observations;
  Matrix steps{x.mean.rows, 1, std::vector<double>(x.mean.rows)};
  std::iota(steps.values.begin(), steps.values.end(), 1);
  const Matrix times{forecast.times.size(), 1, forecast.times};
  std::vector<Output::Block> blocks{{"", &steps, {"step"}},
                                    {"mean_", &x.mean, states},
                                    {"sd_", &x.sd, states},
                                    {"pred_", &y.mean},
                                    {"low_", &y.low},
                                    {"high_", &y.high},
                                    {"state_low_", &x.low, states},
                                    {"state_high_", &x.high, states}};
  for (std::size_t k = 0; k < quantiles.size(); ++k)
    blocks.push_back({quantile_prefix(quantiles[k]), &x.quantiles[k], states});
  for (std::size_t k = 0; k < quantiles.size(); ++k)
    blocks.push_back({"pred_" + quantile_prefix(quantiles[k]), &y.quantiles[k]});
  if (times.rows > 0) blocks.push_back({"", &times, {"time"}});
  out.table(blocks);
}

void write_function(const Arguments& arguments, const Filter& filter) {
  const std::vector<FunctionRange> all = filter.functions();
  const auto found = std::ranges::find(all, arguments.function, &FunctionRange::name);
  Names names;
  while (found != all.end() && names.size() < found->low.size()) names.push_back(concat("x_", names.size() + 1));
  const Matrix points = read_columns(arguments.points, names);
  const auto [value, sd] = filter.function(arguments.function, points);
  const Matrix values{points.rows, 1, value};
  const Matrix sds{points.rows, 1, sd};
  Output out(arguments.out);
  out.table({{"x_", &points}, {"", &values, {"value"}}, {"", &sds, {"sd"}}});
  out.flush();
}

}  // namespace

void forecast_command(const Arguments& arguments) {
  Filter filter = open_state(arguments);
  const Recording future = read_future(arguments, noted_input_names(filter), noted_time_names(filter));
  const std::vector<double>& quantiles = arguments.options.quantiles;
  Forecast forecast =
      filter.forecast({arguments.steps, arguments.paths.value_or(ForecastOptions().paths), future.inputs,
                       arguments.samples, arguments.options.seed, future.times, quantiles});
  if (!filter.has_times()) forecast.times.clear();
  if (forecast.share_held > 0.01) {
    warn(concat(std::round(100 * forecast.share_held),
                "% of the paths ran far from all the data, and were held at a bound. Check that the inputs are like "
                "those of the data; else trust a shorter horizon."));
  }
  Output out(arguments.out);
  const Names states = filter.model().state_names();
  arguments.samples ? write_samples(forecast, states, out) : write_bands(forecast, states, quantiles, out);
  out.flush();
}

void particles_command(const Arguments& arguments) {
  const Filter filter = open_state(arguments);
  const Particles cloud = filter.particles();
  Output out(arguments.out);
  out.cell("weight");
  out.names("x_", cloud.states.columns, filter.model().state_names());
  out.end_row();
  for (std::size_t p = 0; p < cloud.states.rows; ++p) {
    out.cell(cloud.weights[p]);
    out.cells(cloud.states.row(p));
    out.end_row();
  }
  out.flush();
}

void field_command(const Arguments& arguments) {
  Filter filter = open_state(arguments);
  if (!arguments.function.empty()) return write_function(arguments, filter);
  Names names;
  const Names states = filter.model().state_names();
  for (std::size_t i = 0, dim = filter.summary().dim; i < dim; ++i)
    names.push_back(states.empty() ? concat("x_", i + 1) : "x_" + states[i]);
  const Matrix points = read_columns(arguments.points, names);
  const Field field = filter.field(points, constant_inputs(arguments, filter));
  Output out(arguments.out);
  out.table({{"x_", &points, states}, {"next_", &field.next, states}, {"sd_", &field.sd, states}});
  out.flush();
}

void fixed_points_command(const Arguments& arguments) {
  Filter filter = open_state(arguments);
  Output out(arguments.out);
  out.names("x_", filter.summary().dim, filter.model().state_names());
  out.cell("stability");
  out.end_row();
  for (const FixedPoint& point : filter.fixed_points(constant_inputs(arguments, filter))) {
    out.cells(point.state);
    out.cell(stability_name(point.stability));
    out.end_row();
  }
  out.flush();
}

}  // namespace svmc::cli
