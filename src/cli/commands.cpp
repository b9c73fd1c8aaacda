// What the commands share, and the two smallest.
#include <algorithm>
#include <array>
#include <cmath>
#include <iomanip>
#include <utility>

#include "cli/arguments.hpp"
#include "cli/console.hpp"
#include "cli/output.hpp"
#include "support/atomic_file.hpp"
#include "support/table_checks.hpp"
#include "support/text.hpp"
#include "support/time_stamps.hpp"

namespace svmc::cli {
namespace {

constexpr const char* kTimeNameNote = "time column";
constexpr const char* kOtherNamesNote = "other columns";
constexpr const char* kBinNote = "bin";

/// The start of a JSON object.
std::string totals(const Summary& summary) {
  std::string text = concat("{\n  \"steps\": ", summary.steps, ",\n  \"log_evidence\": ");
  std::isfinite(summary.log_evidence) ? append_number(text, summary.log_evidence) : void(text += "null");
  return concat(text, ",\n  \"seconds\": ", summary.seconds, ",\n  \"method\": \"", summary.method, '"');
}

std::string json_text(std::string_view text) {
  std::string quoted = "\"";
  for (const char c : text) quoted += c == '\n' ? "\\n" : c == '"' || c == '\\' ? concat('\\', c) : std::string(1, c);
  return quoted + '"';
}

std::string json_words(const Names& words) {
  Names quoted;
  std::ranges::transform(words, std::back_inserter(quoted), json_text);
  return concat('[', join(quoted, ","), ']');
}

std::string choice_of(const Summary& summary) {
  if (summary.choice.empty()) return "";
  return concat(",\n  \"choice\": ", json_text(summary.choice), ",\n  \"structure\": ", json_text(summary.structure));
}

Names outputs_of(const Arguments& arguments) {
  return {arguments.out, arguments.summary, arguments.report, arguments.save, arguments.checkpoint};
}

Names noted_names(Filter& filter, const char* note) { return lines_of(filter.notes()[note]); }

}  // namespace

Model read_model(const Arguments& arguments) {
  const Model given = arguments.model.empty() ? Model() : load_model(arguments.model);
  Model model = with_sets(given, arguments.sets);
  if (!arguments.fixed.empty()) model.set("learning.fix", json_words(arguments.fixed));
  for (const std::string& path : outputs_of(arguments)) {
    check_output_path(path, given.files());
    check_output_path(path, model.files());
  }
  return model;
}

Model with_sets(const Model& given, const Names& sets) {
  Model model = given;
  for (const std::string_view set : sets) {
    const std::size_t equals = set.find('=');
    if (equals == std::string_view::npos) refuse("--set wants KEY=VALUE, not ", quote(set), ".");
    model.set(trim(set.substr(0, equals)), set.substr(equals + 1));
  }
  model.check_new_parameters(given);
  return model;
}

TableReader open_data(const Arguments& arguments, int channels) {
  ReadOptions options = arguments.reading;
  options.channels = channels;
  options.warn = warn;
  options.note = note;
  return TableReader(arguments.data, options);
}

Matrix read_columns(const std::string& path, const Names& names) {
  TableReader table(path, {.named = names, .warn = warn});
  return read_rest(table);
}

Matrix read_rest(TableReader& table, std::vector<double>* times) {
  Matrix matrix{.columns = table.channel_names().size()};
  for (Batch batch; table.read(batch, 1); ++matrix.rows) {
    const std::vector<double>& row = batch.recording.observations.values;
    if (std::ranges::any_of(row, [](double x) { return std::isnan(x); }))
      refuse(table.name(), ":", batch.lines[0], ": a value is missing.");
    matrix.values.insert(matrix.values.end(), row.begin(), row.end());
    if (times != nullptr) std::ranges::copy(batch.recording.times, std::back_inserter(*times));
  }
  return matrix;
}

Recording read_future(const Arguments& arguments, const Names& inputs, const Names& time_if_named) {
  Recording future;
  for (const std::string& text : arguments.times) {
    const std::optional<double> time = read_time(text);
    if (!time) refuse("--times: ", quote(text), kNotATime);
    future.times.push_back(*time);
  }
  if (arguments.inputs_from.empty()) return future;
  TableReader table(arguments.inputs_from,
                    {.named = inputs, .warn = warn, .note = note, .time_if_named = time_if_named});
  future.inputs = read_rest(table, arguments.times.empty() ? &future.times : nullptr);
  return future;
}

void check_output_paths(const Arguments& arguments) {
  Names others{arguments.data, arguments.model, arguments.start_from, arguments.points};
  for (const std::string& path : outputs_of(arguments)) {
    check_output_path(path, others);
    others.push_back(path);
  }
  for (const std::string& path : {arguments.out, arguments.summary, arguments.report})
    check_output_path(path, std::array{arguments.resume});
  if (!arguments.save.empty()) check_replaceable(arguments.save);
}

void write_summary(const std::string& path, const Summary& summary, const Model& model) {
  write_whole(path, concat(totals(summary), ",\n  \"backend\": \"", summary.backend, "\",\n  \"kernel\": \"",
                           summary.kernel, "\",\n  \"kernel_launches\": ", summary.kernel_launches, choice_of(summary),
                           ",\n  \"model\": ", model.to_json(), "\n}\n"));
}

void write_smoothed_summary(const std::string& path, const Summary& summary, std::optional<double> r_squared) {
  std::string text = totals(summary);
  if (r_squared) append_number(text += ",\n  \"r_squared\": ", *r_squared);
  write_whole(path, text + "\n}\n");
}

void write_smoothed_header(Output& out, std::size_t dim, const Names& states, std::size_t predictions, bool timed) {
  out.cell("step");
  out.names("mean_", dim, states);
  out.names("sd_", dim, states);
  out.names("pred_", predictions);
  if (timed) out.cell("time");
  out.end_row();
}

void write_smoothed(Output& out, const Estimate& estimate, std::size_t dim, std::span<const double> time) {
  out.cell(static_cast<double>(estimate.step));
  out.cells(estimate.mean, dim);
  out.cells(estimate.sd, dim);
  out.cells(estimate.prediction);
  out.cells(time);
  out.end_row();
}

void check_column_order(const TableReader& source, const ColumnNames& before) {
  const auto check = [&](const Names& names, const Names& known, const char* option) {
    if (moves_a_column(names, known)) {
      refuse(source.name(), ": the columns are in another order than the model was learned from, which is ",
             join(known, ", "), ". Name them in that order with ", option, ".");
    }
  };
  check(source.channel_names(), before.channels, "--observe");
  check(source.input_names(), before.inputs, "--inputs");
}

void check_trial_order(const TableReader& source, const Names& fitted, std::size_t place, const std::string& label) {
  if (!source.has_trials() && fitted.size() > 1)
    refuse(source.name(), ": the model has values for each of ", fitted.size(),
           " trials. Name their column with --trial.");
  if (source.has_trials() && place < fitted.size() && fitted[place] != label) {
    refuse(source.name(), ": trial ", place + 1, " is ", quote(label), ", but the model's values for it are those of ",
           quote(fitted[place]), ". Give the trials in the order of data.trials, or edit that and the values.");
  }
}

void note_reading(Filter& filter, const Arguments& arguments, const TableReader& source) {
  if (source.channel_names().empty()) return;
  check_column_order(source, {{}, noted_input_names(filter)});
  try {
    filter.set_columns(source.channel_names());
  } catch (const InputError& error) {
    refuse(source.name(), ": ", error.what(), " Choose the columns with --observe.");
  }
  auto& notes = filter.notes();
  notes[kInputNamesNote] = as_lines(source.input_names());
  if (!source.other_names().empty()) notes[kOtherNamesNote] = as_lines(source.other_names());
  if (!source.time_name().empty()) notes[kTimeNameNote] = source.time_name();
  if (!arguments.reading.bin) return;
  std::string bin;
  append_number(bin, *arguments.reading.bin);
  if (const std::string& before = notes.try_emplace(kBinNote, bin).first->second; before != bin)
    refuse("the saved filter learned from bins of ", before, " s, so --bin cannot be ", bin, ".");
}

TableReader open_new_recording(Arguments arguments, Filter& filter) {
  arguments.reading.ignored = noted_names(filter, kOtherNamesNote);
  TableReader source = open_data(arguments, filter.model().channels());
  const Names columns = source.channel_names();
  std::istringstream places(source.targets());
  for (std::size_t place = 0; places >> place; places.ignore()) {
    const std::string name = columns[place - 1].empty() ? concat(place) : columns[place - 1];
    if (std::ranges::count(filter.target_names(), name) == 0)
      refuse("--targets: the saved filter has no target ", quote(name), ", and cannot be given one now.");
  }
  return source;
}

Names noted_channel_names(Filter& filter) { return noted_names(filter, kChannelNamesNote); }
Names noted_input_names(Filter& filter) { return noted_names(filter, kInputNamesNote); }

Names noted_time_names(Filter& filter) {
  if (!filter.has_times()) return {};
  Names names = noted_names(filter, kTimeNameNote);
  names.emplace_back();
  return names;
}

void simulate_command(const Arguments& arguments) {
  check_output_path(arguments.out, std::array{arguments.model, arguments.inputs_from});
  Model model = read_model(arguments);
  const Names inputs = model.input_names();
  const bool formulas_name_inputs = model.columns().inputs.empty() || model.has("data.inputs");
  if (!arguments.inputs_from.empty()) model.set_columns({model.columns().channels, inputs});
  const Recording future = read_future(arguments, inputs, {""});
  if (inputs.empty() && std::cmp_greater(future.inputs.columns, model.inputs())) {
    refuse(arguments.inputs_from, ": the model reads ", count_of(model.inputs(), "input"), ", but there are ",
           future.inputs.columns, " columns. Name the inputs u1, u2, …, and any times t.");
  }
  const std::int64_t paths = arguments.paths.value_or(1);
  const Simulation drawn =
      simulate(model, {arguments.steps, arguments.options.seed, future.inputs, future.times, paths});
  Output out(arguments.out);
  const Names states = model.state_names();
  if (arguments.paths) out.cell("path");
  out.names(states.empty() ? "x" : "x_", drawn.states.columns, states);
  out.names("y", drawn.observations.columns);
  formulas_name_inputs && !inputs.empty() ? out.names("", future.inputs.columns, inputs)
                                          : out.names("u", future.inputs.columns);
  out.names("t", future.times.empty() ? 0 : 1);
  out.end_row();
  for (std::size_t row = 0; row < drawn.states.rows; ++row) {
    const auto [path, step] = std::div(static_cast<std::int64_t>(row), arguments.steps);
    if (arguments.paths) out.cell(static_cast<double>(path + 1));
    out.cells(drawn.states.row(row));
    out.cells(drawn.observations.row(row));
    out.cells(future.inputs.row(step));
    if (!future.times.empty()) out.cell(future.times[step]);
    out.end_row();
  }
  out.flush();
}

void convert_command(const Arguments& arguments) {
  check_output_paths(arguments);
  TableReader source = open_data(arguments);
  Output out(arguments.out);
  const Names names = source.channel_names();
  const bool numbers_trials = source.has_trials() && (arguments.reading.trial.empty() || arguments.reading.bin);
  if (numbers_trials) out.cell("trial");
  for (std::size_t i = 0; i < names.size(); ++i) out.cell(names[i].empty() ? concat('y', i + 1) : names[i]);
  out.end_row();
  double trial = 0;
  for (Batch batch; source.read(batch, 1024);) {
    trial += batch.starts_trial ? 1 : 0;
    for (std::size_t row = 0; row < batch.lines.size(); ++row) {
      if (numbers_trials) out.cell(trial);
      out.cells(batch.recording.observations.row(row));
      out.end_row();
    }
    out.flush();
  }
  out.flush();
}

}  // namespace svmc::cli
