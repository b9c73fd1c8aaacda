// svmc score and svmc linearise.
#include <array>
#include <cmath>

#include "cli/arguments.hpp"
#include "cli/console.hpp"
#include "cli/output.hpp"
#include "report/score.hpp"

namespace svmc::cli {
namespace {

/// Of those from `first_lag` on.
double largest_size(std::span<const std::vector<double>> correlations, std::size_t first_lag) {
  double largest = 0;
  for (const std::vector<double>& all : correlations) {
    for (const double value : std::span(all).subspan(first_lag)) largest = std::max(largest, std::abs(value));
  }
  return largest;
}

std::string json_list(std::span<const double> values) {
  Names numbers;
  for (const double value : values) append_number(numbers.emplace_back(), value);
  return concat("[", join(numbers, ", "), "]");
}

std::string json_rows(const Matrix& matrix) {
  Names rows;
  for (std::size_t r = 0; r < matrix.rows; ++r) rows.push_back(json_list(matrix.row(r)));
  return concat("[", join(rows, ",\n        "), "]");
}

}  // namespace

void score_command(const Arguments& arguments) {
  check_output_paths(arguments);
  Options options = report::scoring(arguments.options);
  options.seed = 0;  // the filter keeps its own
  Filter filter = Filter::start_from(arguments.resume, options);
  if (!arguments.reading.time.empty()) refuse("score takes rows that are one step apart, and no --time.");
  Arguments chosen = arguments;
  if (chosen.reading.observe.empty()) chosen.reading.observe = join(noted_channel_names(filter), ",");
  if (chosen.reading.inputs.empty()) chosen.reading.inputs = join(noted_input_names(filter), ",");
  TableReader source = open_data(chosen);
  note_reading(filter, arguments, source);
  const std::vector<Recording> trials = source.read_trials();
  if (trials.size() != 1) refuse(source.name(), " has ", trials.size(), " trials. Score one, as with --rows.");
  check_trial_order(source, filter.model().trial_labels(), 0, source.trial().value_or(""));
  const report::Score score = report::score(filter, trials[0], arguments.first,
                                            arguments.paths.value_or(ForecastOptions().paths), arguments.options.seed);

  Names names = source.channel_names();
  Output out(arguments.out);
  for (const char* name : {"channel", "rmse", "fit", "inside", "one_step_rmse", "autocorrelation", "input_correlation",
                           "chance", "least_squares_rmse"})
    out.cell(name);
  out.end_row();
  for (std::size_t c = 0; c < names.size(); ++c) {
    if (names[c].empty()) names[c] = concat("channel ", c + 1);
    const report::ChannelScore& one = score.channels[c];
    out.cells(std::array{static_cast<double>(c + 1), one.rmse, one.fit, one.inside, one.one_step_rmse,
                         largest_size(std::span(one.correlations).first(1), 1),
                         largest_size(std::span(one.correlations).subspan(1), 0), one.chance, one.least_squares_rmse});
    out.end_row();
  }
  out.flush();
  if (!arguments.report.empty()) write_whole(arguments.report, report::score_page(score, source.name(), names));
}

void linearise_command(const Arguments& arguments) {
  Filter filter = open_state(arguments);
  const std::vector<double> inputs = constant_inputs(arguments, filter);
  const StateSpace system = filter.linearise(inputs, arguments.state);
  write_whole(arguments.out, concat("{\n  \"A\": ", json_rows(system.a), ",\n  \"B\": ", json_rows(system.b),
                                    ",\n  \"C\": ", json_rows(system.c), ",\n  \"D\": ", json_rows(system.d),
                                    ",\n  \"state\": ", json_list(system.state), ",\n  \"inputs\": ", json_list(inputs),
                                    ",\n  \"outputs\": ", json_list(system.outputs), "\n}\n"));
}

}  // namespace svmc::cli
