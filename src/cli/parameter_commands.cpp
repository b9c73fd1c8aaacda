// The commands that run a bank of filters: scan, fit by if2, profile and sample.
#include <iomanip>

#include "cli/console.hpp"
#include "cli/interruption.hpp"
#include "cli/output.hpp"
#include "cli/whole_data.hpp"
#include "report/parameters.hpp"

namespace svmc::cli {
namespace {

/// JSON has no infinity.
std::string json_number(double value) {
  std::string text;
  append_number(text, value);
  return std::isfinite(value) ? text : "null";
}

std::string json_by_name(const Names& names, std::span<const double> values) {
  Names members;
  for (std::size_t i = 0; i < names.size(); ++i)
    members.push_back(concat('"', names[i], "\": ", json_number(values[i])));
  return join(members, ", ");
}

class ParameterJob {
 public:
  explicit ParameterJob(const Arguments& arguments)
      : arguments_(arguments), model_(checked_model(arguments)), data_(arguments, model_) {
    model_ = data_.naming_columns(model_);
    if (!arguments.checkpoint.empty()) catch_interruptions();
  }

  Maxima maximise(MaximiseOptions options) {
    options.job = job();
    options.iterations = arguments_.epochs;
    Maxima maxima = data_.naming_lines([&] { return svmc::maximise(model_, data_.trials, options); });
    maxima.model = data_.naming_columns(maxima.model);
    std::ranges::for_each(maxima.warnings, warn);
    if (!arguments_.report.empty()) write_whole(arguments_.report, report::maxima_page(maxima, options.held, fitted()));
    return maxima;
  }

  Draws sample(SampleOptions options) {
    options.job = job();
    Draws draws = data_.naming_lines([&] { return svmc::sample(model_, data_.trials, options); });
    std::ranges::for_each(draws.warnings, warn);
    if (!arguments_.report.empty()) write_whole(arguments_.report, report::draws_page(draws, fitted()));
    if (!arguments_.save.empty()) save(draws);
    return draws;
  }

 private:
  void save(Draws draws) {
    draws.model = data_.naming_columns(draws.model);
    Options options = arguments_.options;
    options.devices = arguments_.devices;
    Filter filter = filter_of(draws, data_.trials, options);
    note_reading(filter, arguments_, data_.source);
    if (data_.source.trial()) filter.notes()["trial"] = *data_.source.trial();
    filter.save(arguments_.save);
  }

  static Model checked_model(const Arguments& arguments) {
    check_output_paths(arguments);
    return read_model(arguments);
  }

  report::FittedData fitted() const { return {data_.source.name(), data_.trials[0], data_.source.channel_names()}; }

  JobOptions job() {
    const auto progress = [this](std::int64_t done, std::int64_t total) {
      bar_.update(done, static_cast<double>(done) / static_cast<double>(total));
      if (interrupted())
        throw std::runtime_error(
            concat("stopped by a signal, and saved after iteration ", done, ". The same command goes on from there."));
    };
    return {arguments_.options, arguments_.devices, progress, arguments_.checkpoint};
  }

  const Arguments& arguments_;
  Model model_;
  WholeData data_;
  ProgressBar bar_{true, "iterations"};
};

void write_names(Output& out, const Names& names) {
  for (const std::string& name : names) out.cell(name);
}

}  // namespace

void scan_command(const Arguments& arguments) {
  check_output_paths(arguments);
  const Model model = read_model(arguments);
  TableReader points(arguments.points, {.named = Names(), .warn = warn});
  const Names names = points.channel_names();
  if (names.empty() || std::ranges::count(names, "") > 0)
    refuse(points.name(), ": a header must name the parameter of each column.");
  const Matrix values = read_rest(points);
  if (values.rows == 0) refuse(points.name(), ": there are no values.");
  const WholeData data(arguments, model);
  if (data.trials.empty()) refuse("there are no rows.");
  Options options = arguments.options;
  options.rows = std::ssize(data.lines);
  Bank bank(data.naming_columns(model), {names, values, {}, options, arguments.devices});
  std::size_t before = 0;
  for (const Recording& trial : data.trials) {
    bank.start_trial();
    data.naming_lines([&] { bank.feed(std::span(&trial, 1)); }, before);
    before += trial.observations.rows;
  }
  bank.flush();
  const std::vector<double> evidences = bank.log_evidence();
  Output out(arguments.out);
  write_names(out, names);
  out.cell("log_evidence");
  out.end_row();
  for (std::size_t m = 0; m < values.rows; ++m) {
    out.cells(values.row(m));
    out.cell(evidences[m]);
    out.end_row();
  }
  out.flush();
  std::ranges::for_each(bank.summary().warnings, warn);
  if (!arguments.summary.empty()) write_summary(arguments.summary, bank.summary(), model);
}

void maximise_command(const Arguments& arguments) {
  if (!arguments.save.empty() || !arguments.resume.empty())
    refuse("if2 takes --checkpoint, in place of --save and --resume.");
  const Maxima maxima =
      ParameterJob(arguments).maximise({.starts = arguments.starts.value_or(MaximiseOptions().starts)});
  write_whole(arguments.out, maxima.model.to_toml());
  note(concat("the best of ", count_of(std::ssize(maxima.log_evidence), "start"), " has a log evidence of ", std::fixed,
              std::setprecision(2), maxima.log_evidence[0], ", with a standard error of ", maxima.standard_error[0],
              "."));
  if (arguments.summary.empty()) return;
  Names ends;
  const auto heights = [&](std::size_t m) {
    return json_by_name({"log_evidence", "standard_error"},
                        std::array{maxima.log_evidence[m], maxima.standard_error[m]});
  };
  for (std::size_t m = 0; m < maxima.values.rows; ++m)
    ends.push_back(concat("{", heights(m), ", \"values\": {", json_by_name(maxima.names, maxima.values.row(m)), "}}"));
  write_whole(arguments.summary,
              concat("{\n  \"method\": \"if2\", ", heights(0), ",\n  \"end_points\": [\n    ", join(ends, ",\n    "),
                     "\n  ],\n  \"model\": ", maxima.model.to_json(), "\n}\n"));
}

void profile_command(const Arguments& arguments) {
  constexpr std::int64_t kProfileStarts = 4;
  const Maxima maxima = ParameterJob(arguments).maximise(
      {.starts = arguments.starts.value_or(kProfileStarts), .held = arguments.held, .at = arguments.held_values});
  Output out(arguments.out);
  write_names(out, maxima.names);
  write_names(out, {"log_evidence", "standard_error"});
  out.end_row();
  for (std::size_t m = 0; m < maxima.values.rows; ++m) {
    out.cells(maxima.values.row(m));
    out.cells(std::array{maxima.log_evidence[m], maxima.standard_error[m]});
    out.end_row();
  }
  out.flush();
}

void sample_command(const Arguments& arguments) {
  const Draws draws = ParameterJob(arguments).sample(arguments.sampling);
  Output out(arguments.out);
  write_names(out, {"chain", "draw", "log_evidence"});
  write_names(out, draws.names);
  out.end_row();
  double draw = 0;
  for (std::size_t d = 0; d < draws.values.rows; ++d) {
    draw = d > 0 && draws.chain[d] == draws.chain[d - 1] ? draw + 1 : 1;
    out.cells(std::array{static_cast<double>(draws.chain[d]), draw, draws.log_evidence[d]});
    out.cells(draws.values.row(d));
    out.end_row();
  }
  out.flush();
  note(concat(std::setprecision(3), "the largest R-hat is ", std::ranges::max(draws.r_hat),
              ", the least effective sample size ", std::llround(std::ranges::min(draws.ess)), ", and ",
              std::llround(100 * draws.acceptance), "% of proposals were accepted."));
  if (arguments.summary.empty()) return;
  write_whole(
      arguments.summary,
      concat("{\n  ", json_by_name({"acceptance", "evidence_sd"}, std::array{draws.acceptance, draws.evidence_sd}),
             ",\n  \"r_hat\": {", json_by_name(draws.names, draws.r_hat), "},\n  \"ess\": {",
             json_by_name(draws.names, draws.ess), "},\n  \"model\": ", draws.model.to_json(), "\n}\n"));
}

}  // namespace svmc::cli
