// What the command line said. main.cpp fills it in, and each command reads its part.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "support/text.hpp"
#include "svmc/svmc.hpp"

namespace svmc::cli {

struct Arguments {
  std::string data;
  ReadOptions reading;
  std::string model;
  std::vector<std::string> sets;
  std::vector<std::string> fixed;
  std::string function;
  Options options;
  std::string out;
  std::string summary;
  std::string report;
  std::string inputs_from;
  std::string save;
  std::string resume;
  std::string start_from;
  std::string points;
  std::vector<double> constant_inputs;
  std::vector<double> state;
  std::string checkpoint;
  std::string held;
  std::vector<double> held_values;
  std::vector<std::string> times;
  std::vector<int> devices;
  std::vector<double> sizes;
  double seconds = BenchOptions().seconds;
  std::optional<std::int64_t> starts;
  SampleOptions sampling;
  std::int64_t first = 50;
  std::int64_t save_every = 0;
  std::int64_t steps = 0;
  std::optional<std::int64_t> paths;
  std::int64_t epochs = FitOptions().epochs;
  std::optional<std::int64_t> lag;
  std::int64_t ahead = 0;
  bool samples = false;
  bool check = false;
};

/// The model file, if there is one, with each --set applied.
Model read_model(const Arguments& arguments);
Model with_sets(const Model& given, const std::vector<std::string>& sets);

/// DATA, with its warnings and notes going to standard error. `channels` are the model's, if it tells them.
TableReader open_data(const Arguments& arguments, int channels = 0);

/// A file's columns that have the given names, with no value missing; all its columns if there are no names.
Matrix read_columns(const std::string& path, const Names& names);
Matrix read_rest(TableReader& table, std::vector<double>* times = nullptr);

/// The inputs of --inputs-from, and the times of --times or else of that file. See ReadOptions for the names.
Recording read_future(const Arguments& arguments, const Names& inputs, const Names& time_if_named);

/// Refuses outputs that cannot be written, or that would destroy an input or each other.
void check_output_paths(const Arguments& arguments);

void write_summary(const std::string& path, const Summary& summary, const Model& model);
void write_smoothed_summary(const std::string& path, const Summary& summary, std::optional<double> r_squared);

class Output;
void write_smoothed_header(Output& out, std::size_t dim, const Names& states, std::size_t predictions = 0,
                           bool timed = false);
void write_smoothed(Output& out, const Estimate& estimate, std::size_t dim, std::span<const double> time = {});

/// Fixed-lag smoothing, as the rows arrive.
void stream_smoothed(const Arguments& arguments, Filter filter, std::int64_t lag);

/// How the rows were read travels with a saved filter, so that a forecast can find the inputs and times in another
/// file, and the same columns in another order, or bins of another width, are refused.
void note_reading(Filter& filter, const Arguments& arguments, const TableReader& source);
void check_column_order(const TableReader& source, const ColumnNames& before);
/// Parameters by trial go by the trials' order, which must be that of the labels that they were `fitted` to.
void check_trial_order(const TableReader& source, const Names& fitted, std::size_t place, const std::string& label);
/// Columns that a saved filter did not observe stay unobserved, and the targets must be its own.
TableReader open_new_recording(Arguments arguments, Filter& filter);
Names noted_channel_names(Filter& filter);
Names noted_input_names(Filter& filter);
Names noted_time_names(Filter& filter);

/// The saved filter that a question is put to.
Filter open_state(const Arguments& arguments);

/// Inputs that are not given are zero.
std::vector<double> constant_inputs(const Arguments& arguments, Filter& filter);

void filter_command(const Arguments& arguments);
void forecast_command(const Arguments& arguments);
void particles_command(const Arguments& arguments);
void field_command(const Arguments& arguments);
void fixed_points_command(const Arguments& arguments);
void linearise_command(const Arguments& arguments);
void score_command(const Arguments& arguments);
void smooth_command(const Arguments& arguments);
void fit_command(const Arguments& arguments);
void scan_command(const Arguments& arguments);
void maximise_command(const Arguments& arguments);
void profile_command(const Arguments& arguments);
void sample_command(const Arguments& arguments);
void simulate_command(const Arguments& arguments);
void convert_command(const Arguments& arguments);
void bench_command(const Arguments& arguments);
void info_command(const Arguments& arguments);

}  // namespace svmc::cli
