// The command line's grammar, and the exit status.
#include <CLI/CLI.hpp>
#include <csignal>

#include "cli/arguments.hpp"
#include "cli/console.hpp"
#include "support/backend_names.hpp"

namespace svmc::cli {
namespace {

enum ExitStatus { kDone = 0, kFailed = 1, kMistake = 2, kNoDevice = 3 };

constexpr const char* kExamples = R"(Examples:
  svmc filter spikes.csv
  svmc filter spikes.csv --observe 'cell*' --set state.dim=2 --set emission.family=poisson
  svmc simulate --model plant.toml --steps 500 | svmc filter - --observe 'y*' --model plant.toml

A value that the model gives is fixed, unless its table's `learn` names it. One left out is
started from the data and learned. The keys are in docs/model.md.
Exit status: 0 done, 2 a mistake in the input, 3 no usable device, 1 anything else.)";

void add_seed(CLI::App& command, Arguments& arguments) {
  const auto digits = [](const std::string& text) {
    const bool fits = text.size() < 20 || (text.size() == 20 && text <= "18446744073709551615");
    return fits && text.find_first_not_of("0123456789") == std::string::npos
               ? ""
               : "must be a whole number from 0 to 2^64 - 1";
  };
  command.add_option("--seed", arguments.options.seed, "The random seed (default 0)")
      ->type_name("S")
      ->check(CLI::Validator(digits, ""));
}

void add_model_options(CLI::App& command, Arguments& arguments) {
  command.add_option("--model", arguments.model, "A model file, in TOML")->type_name("FILE");
  command.add_option("--set", arguments.sets, "Set a model key; may be repeated")
      ->type_name("KEY=VALUE")
      ->allow_extra_args(false);
  add_seed(command, arguments);
}

void add_out(CLI::App& command, Arguments& arguments) {
  command.add_option("--out", arguments.out, "Write here, not to standard output; a .npy name gives an array")
      ->type_name("FILE");
}

void add_data_options(CLI::App& command, Arguments& arguments) {
  ReadOptions& data = arguments.reading;
  command
      .add_option("DATA", arguments.data,
                  "A row for each step: CSV, .gz, .npy, .npz or .mat, as FILE or FILE:VARIABLE; Phy's folder; or - for "
                  "standard input")
      ->required()
      ->type_name("");
  command
      .add_option("--observe", data.observe,
                  "The channels: names, globs, or numbers and ranges from 1 (default: all others)")
      ->type_name("COLUMNS");
  command.add_option("--inputs", data.inputs, "The inputs; those of row t drive the move into x_t")
      ->type_name("COLUMNS");
  command.add_option("--trial", data.trial, "The state restarts when this column changes")->type_name("COLUMN");
  command.add_option("--time", data.time, "Each row's time, if they are not one step apart")->type_name("COLUMN");
  command.add_option("--rows", data.rows, "Only these rows, from 1, inclusive")->type_name("A:B");
  command.add_flag("--transpose", data.transpose, "The file has a column for each step");
  command.add_option("--bin", data.bin, "The file lists spikes by time and unit; count them in bins")
      ->type_name("SECONDS");
  command.add_option("--header", data.header, "The line that holds the names, or 0 for none")->type_name("LINE");
  command.add_option("--decimal", data.decimal, "A point or a comma; the other may then group thousands")
      ->type_name("MARK");
  command.add_option("--spike-times", data.spike_times, "For --bin: the column of times")->type_name("COLUMN");
  command.add_option("--spike-units", data.spike_units, "For --bin: the columns that name a unit, or none")
      ->type_name("COLUMNS");
  command.add_option("--time-unit", data.time_unit, "For --bin: s, ms, us, ns, or a sample rate such as 30000Hz")
      ->type_name("UNIT");
  command.add_option("--groups", data.groups, "For Phy's folder: good (default), good,mua or all")->type_name("NAMES");
}

void add_backend(CLI::App& command, Options& options) {
  const auto choose = [&options](const std::string& word) {
    try {
      options.backend = backend_named(word);
    } catch (const InputError& error) {
      refuse("--backend: ", error.what());
    }
  };
  command.add_option_function<std::string>("--backend", choose, "auto (default), cuda, cpu or reference")
      ->type_name("NAME");
  command.add_option("--device", options.device, "For the cuda back end: which GPU, from 0")->type_name("N");
  command.add_option("--threads", options.threads, "For the cpu back end (default: one a core)")->type_name("N");
}

void add_keeping(CLI::App& command, Arguments& arguments) {
  command.add_option("--summary", arguments.summary, "Write the totals and the learned model, as JSON")
      ->type_name("FILE");
  command.add_option("--save", arguments.save, "Save the filter at the end, and on SIGINT, SIGTERM or SIGHUP")
      ->type_name("STATE");
}

CLI::Option* add_saved(CLI::App& command, const std::string& name, std::string& path, const std::string& help) {
  return command.add_option(name, path, help)->type_name("STATE")->excludes("--model")->excludes("--set");
}

template <class Value>
CLI::Option* add_list(CLI::App& command, const std::string& name, std::vector<Value>& values, const std::string& help) {
  return command.add_option(name, values, help)->type_name("VALUES")->delimiter(',')->allow_extra_args(false);
}

void add_times(CLI::App& command, Arguments& arguments) {
  add_list(command, "--times", arguments.times, "Each step's time or date, with commas between");
}

void add_quantiles(CLI::App& command, Arguments& arguments) {
  add_list(command, "--quantiles", arguments.options.quantiles, "In per cent, as 5,50,95: add q5_1... for the state");
}

void add_devices(CLI::App& command, Arguments& arguments) {
  add_list(command, "--devices", arguments.devices, "GPUs to divide the filters among, as 0,1");
}

CLI::Option* add_fix(CLI::App& command, Arguments& arguments) {
  return add_list(command, "--fix", arguments.fixed, "Hold these parameters at their values")->type_name("NAMES");
}

void add_job_options(CLI::App& command, Arguments& arguments) {
  add_fix(command, arguments);
  add_devices(command, arguments);
  command
      .add_option("--checkpoint", arguments.checkpoint,
                  "Save the job here as it goes, and go on from it if it is there")
      ->type_name("FILE");
  command.add_option("--report", arguments.report, "Draw the traces, and simulations over the data")
      ->type_name("FILE.html");
}

CLI::App& add_question(CLI::App& app, Arguments& arguments, const std::string& name, const std::string& help,
                       void (*run)(const Arguments&)) {
  CLI::App& command = *app.add_subcommand(name, help);
  command.add_option("STATE", arguments.resume, "A saved filter")->required()->type_name("");
  add_backend(command, arguments.options);
  add_out(command, arguments);
  command.callback([&arguments, run] { run(arguments); });
  return command;
}

void add_questions(CLI::App& app, Arguments& arguments) {
  add_question(app, arguments, "particles", "The particles of a saved filter, and their weights", particles_command);
  CLI::App& forecast =
      add_question(app, arguments, "forecast", "Sample what a saved filter expects next", forecast_command);
  forecast.add_option("--steps", arguments.steps, "How far ahead")->type_name("H")->required();
  forecast.add_option("--paths", arguments.paths, "How many paths (default 1000)")->type_name("P");
  forecast
      .add_option("--inputs-from", arguments.inputs_from, "Future inputs and times, by the names used in filtering")
      ->type_name("FILE");
  forecast.add_flag("--samples", arguments.samples, "Write the paths and their observations, not their summary");
  add_quantiles(forecast, arguments);
  add_times(forecast, arguments);
  add_seed(forecast, arguments);
  CLI::App& field = add_question(app, arguments, "field", "The learned dynamics and their uncertainty, at given points",
                                 field_command);
  field.add_option("--at", arguments.points, "A CSV file with the header x_1...")->type_name("POINTS")->required();
  field.add_option("--function", arguments.function, "One of the model's [functions], in place of the dynamics")
      ->type_name("NAME");
  CLI::App& score =
      add_question(app, arguments, "score", "Simulate a test file, and say how well that fits", score_command);
  add_data_options(score, arguments);
  score.add_option("--first", arguments.first, "The rows that place the state (default 50)")->type_name("N");
  score.add_option("--paths", arguments.paths, "How many paths (default 1000)")->type_name("P");
  score.add_option("--report", arguments.report, "Draw the simulation and the residuals")->type_name("FILE.html");
  add_seed(score, arguments);
  CLI::App& linearise =
      add_question(app, arguments, "linearise", "A, B, C and D at an operating point, as JSON", linearise_command);
  add_list(linearise, "--state", arguments.state, "With commas between (default: where the model comes to rest)");
  for (CLI::App* command :
       {&field, &linearise,
        &add_question(app, arguments, "fixed-points", "The learned dynamics' fixed points, with their stability",
                      fixed_points_command)}) {
    add_list(*command, "--input", arguments.constant_inputs, "Constant inputs, with commas between (default: zeros)");
  }
}

CLI::App& add_offline(CLI::App& app, Arguments& arguments, const std::string& name, const std::string& help,
                      const std::string& methods) {
  CLI::App& command = *app.add_subcommand(name, help);
  add_data_options(command, arguments);
  add_model_options(command, arguments);
  command.add_option("--resume", arguments.resume, "Take the model that a saved filter or a fit learned")
      ->type_name("STATE")
      ->excludes("--model");
  command.add_option("--method", arguments.options.method, methods)->type_name("NAME");
  command.add_option("--particles", arguments.options.particles, "How many")->type_name("N");
  add_backend(command, arguments.options);
  add_out(command, arguments);
  return command;
}

void add_offline_commands(CLI::App& app, Arguments& arguments) {
  CLI::App& smooth = add_offline(app, arguments, "smooth", "Infer each state from later rows too",
                                 "rts (default), ffbsi, fixed-lag, svo or vsmc");
  smooth.add_option("--lag", arguments.lag, "For fixed-lag: the later rows that each estimate sees (default 20)")
      ->type_name("L");
  smooth.add_option("--ahead", arguments.ahead, "Add pred_1...: row t+K, predicted from the state at row t")
      ->type_name("K");
  smooth.add_option("--summary", arguments.summary, "Write the evidence and, with --ahead, R squared, as JSON")
      ->type_name("FILE");
  smooth.footer("Writes step, mean_1..., sd_1... for each row. docs/methods.md says which method to pick.");
  smooth.callback([&] { smooth_command(arguments); });
  CLI::App& fit = add_offline(app, arguments, "fit", "Fit a model to whole recordings, and write it as a model file",
                              "em (default), vsmc, svo, vjf, or if2 for [parameters]");
  fit.footer("With --save, a long fit is saved as it goes. To go on, give --resume in place of --model and --set.");
  fit.add_option("--epochs", arguments.epochs, "The most passes over the data (default 200)")->type_name("E");
  add_keeping(fit, arguments);
  fit.add_option("--starts", arguments.starts, "For if2: how many searches (default 16)")->type_name("N");
  add_job_options(fit, arguments);
  fit.callback([&] { fit_command(arguments); });
}

CLI::App& add_bank(CLI::App& app, Arguments& arguments, const std::string& name, const std::string& help,
                   void (*run)(const Arguments&)) {
  CLI::App& command = *app.add_subcommand(name, help);
  add_data_options(command, arguments);
  add_model_options(command, arguments);
  command.add_option("--particles", arguments.options.particles, "For each filter (default 1000)")->type_name("N");
  add_backend(command, arguments.options);
  add_out(command, arguments);
  command.callback([&arguments, run] { run(arguments); });
  return command;
}

void add_parameter_commands(CLI::App& app, Arguments& arguments) {
  CLI::App& scan = add_bank(app, arguments, "scan", "The log evidence at many values of the parameters", scan_command);
  scan.add_option("--at", arguments.points, "A row for each filter, under the parameters' names")
      ->type_name("FILE")
      ->required();
  scan.add_option("--summary", arguments.summary, "Write the time and the launches, as JSON")->type_name("FILE");
  add_devices(scan, arguments);
  CLI::App& profile =
      add_bank(app, arguments, "profile", "The greatest log evidence at each value of one parameter", profile_command);
  profile.add_option("--parameter", arguments.held, "The one that is held")->type_name("NAME")->required();
  add_list(profile, "--values", arguments.held_values, "Where it is held, with commas between")->required();
  profile.add_option("--starts", arguments.starts, "The searches at each value (default 4)")->type_name("N");
  profile.add_option("--epochs", arguments.epochs, "The passes of each search (default 200)")->type_name("E");
  add_job_options(profile, arguments);
  CLI::App& sample =
      add_bank(app, arguments, "sample", "Draw from the parameters' posterior, by particle MCMC", sample_command);
  sample.add_option("--draws", arguments.sampling.draws, "In all, after the warm-up (default 4000)")->type_name("N");
  sample.add_option("--chains", arguments.sampling.chains, "How many (default 4)")->type_name("K");
  sample
      .add_option("--warmup", arguments.sampling.warmup, "For each chain (default: half its draws, and at least 500)")
      ->type_name("N");
  sample.add_option("--summary", arguments.summary, "Write R-hat and the effective sample sizes, as JSON")
      ->type_name("FILE");
  sample.add_option("--save", arguments.save, "Save a filter of the draws, to forecast from or to resume")
      ->type_name("STATE");
  add_job_options(sample, arguments);
}

void add_filter(CLI::App& app, Arguments& arguments) {
  CLI::App& command = *app.add_subcommand("filter", "Infer the state, and learn the model, as each row arrives");
  Options& options = arguments.options;
  add_data_options(command, arguments);
  add_model_options(command, arguments);
  command.add_option("--method", options.method, "svmc (default), bootstrap, kalman, ekf, ukf, dual-ekf, vjf or smc2")
      ->type_name("NAME");
  command.add_option("--particles", options.particles, "How many (default 1000)")->type_name("N");
  add_backend(command, options);
  command.add_flag("--predictions", options.predictions, "Add pred_1...: the mean of each row before it is seen");
  command.add_flag("--live", options.live, "Keep reading while the model is started, and catch up afterwards");
  command
      .add_option("--targets", arguments.reading.targets,
                  "Columns that are known during calibration and wanted afterwards: add target_NAME and target_sd_NAME")
      ->type_name("COLUMNS");
  command.add_flag("--decode", options.decode,
                   "Add decoded_1... and decoded_sd_1...: each channel given its row, as for one that is missing");
  add_quantiles(command, arguments);
  command.add_flag("--best-particle", options.best_particle, "Add best_1...: the particle of the greatest weight");
  add_out(command, arguments);
  add_keeping(command, arguments);
  command.add_option("--report", arguments.report, "Write the run's pictures, as one page")->type_name("FILE.html");
  command.add_option("--save-every", arguments.save_every, "Also save after every N rows")
      ->type_name("N")
      ->needs("--save")
      ->check(CLI::PositiveNumber);
  add_saved(command, "--resume", arguments.resume, "Go on from a saved filter, as if it had never stopped");
  add_saved(command, "--from", arguments.start_from, "Start a new recording with what a saved filter learned")
      ->excludes("--resume");
  add_fix(command, arguments)->excludes("--resume")->excludes("--from");
  add_list(command, "--devices", options.devices, "For smc2: GPUs to divide its filters among, as 0,1");
  command.add_flag_callback(
      "--no-learning", [&options] { options.learn = false; }, "Hold the proposal, the model and the GP as they are");
  command.footer(std::string("Writes step, log_evidence, ess, mean_1..., sd_1... for each row.\n\n") + kExamples);
  command.callback([&] { filter_command(arguments); });
}

void add_simulate(CLI::App& app, Arguments& arguments) {
  CLI::App& command = *app.add_subcommand("simulate", "Draw states and observations from a model");
  add_model_options(command, arguments);
  command.add_option("--steps", arguments.steps, "How many rows")->type_name("T")->required();
  command.add_option("--paths", arguments.paths, "Draw so many, one after another, and number them")->type_name("P");
  command.add_option("--inputs-from", arguments.inputs_from, "A CSV file of the inputs u1..., and of any times t")
      ->type_name("FILE");
  add_times(command, arguments);
  add_out(command, arguments);
  command.footer("Writes x1..., y1... and any inputs u1... for each step.");
  command.callback([&] { simulate_command(arguments); });
}

void add_convert(CLI::App& app, Arguments& arguments) {
  CLI::App& command = *app.add_subcommand("convert", "Write a data file's channels as a filter would see them");
  add_data_options(command, arguments);
  add_out(command, arguments);
  command.callback([&] { convert_command(arguments); });
}

void add_bench(CLI::App& app, Arguments& arguments) {
  CLI::App& command = *app.add_subcommand("bench", "Time a row on each back end, from few particles to many");
  add_model_options(command, arguments);
  command.get_option("--model")->description(
      "A model file that leaves nothing out, or one of bootstrap, guided, gp, learning, mechanism, robot and measles "
      "(default: all of those)");
  add_list(command, "--particles", arguments.sizes, "As 1000,1e6 (default: powers of ten, while they fit)");
  command.add_option("--seconds", arguments.seconds, "About how long to take in all (default 120)")->type_name("S");
  add_backend(command, arguments.options);
  command.get_option("--backend")->description("cuda, cpu or reference (default: each that is usable)");
  command.add_option("--out", arguments.out, "Write here, not to standard output")->type_name("FILE");
  command.add_option("--report", arguments.report, "Draw time against particles")->type_name("FILE.html");
  command.footer("Writes a CSV row for each model, back end and size. docs/speed.md explains the columns.");
  command.callback([&] { bench_command(arguments); });
}

int run(int argc, char** argv) {
  Arguments arguments;
  arguments.options.note = note;
  CLI::App app("Streaming Variational Monte Carlo: infers a hidden state while it learns the model.", "svmc");
  app.set_version_flag("--version", "svmc " + version());
  app.require_subcommand(0, 1);
  add_filter(app, arguments);
  add_questions(app, arguments);
  add_offline_commands(app, arguments);
  add_parameter_commands(app, arguments);
  add_simulate(app, arguments);
  add_convert(app, arguments);
  add_bench(app, arguments);
  app.add_subcommand("info", "Show the version, and which back ends can run here")
      ->callback([&] { info_command(arguments); })
      ->add_flag("--check", arguments.check, "Compare each usable back end with the reference");
  app.footer(kExamples);
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    if (error.get_exit_code() == 0) return app.exit(error);
    throw InputError(std::string(error.what()) + ". See --help.");
  }
  if (!app.get_subcommands().empty()) return kDone;
  std::cerr << app.help();
  return kMistake;
}

int report(const std::string& message, ExitStatus status) {
  note(message);
  return status;
}

}  // namespace
}  // namespace svmc::cli

int main(int argc, char** argv) {
  using namespace svmc::cli;
  // A closed pipe or a size limit is then a failed write, which is reported.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  try {
    return run(argc, argv);
  } catch (const svmc::InputError& error) {
    return report(error.what(), kMistake);
  } catch (const svmc::DeviceError& error) {
    return report(error.what(), kNoDevice);
  } catch (const std::bad_alloc&) {
    return report("out of memory.", kFailed);
  } catch (const std::exception& error) {
    return report(error.what(), kFailed);
  }
}
