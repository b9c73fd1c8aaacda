// svmc bench: each timing is written as soon as it is known.
#include <algorithm>
#include <cmath>
#include <iomanip>

#include "cli/arguments.hpp"
#include "cli/output.hpp"
#include "report/bench.hpp"

namespace svmc::cli {
namespace {

/// A clock on a shared machine has no more digits than these. What was not measured is left empty.
std::string figure(double value) {
  std::string text;
  if (!std::isnan(value)) append_number(text, *parse_number(concat(std::setprecision(4), value)));
  return text;
}

std::vector<NamedModel> chosen_models(const Arguments& arguments) {
  std::vector<NamedModel> models = bench_models();
  const auto named = std::ranges::find(models, arguments.model, &NamedModel::name);
  if (!arguments.model.empty())
    models = {named != models.end() ? *named : NamedModel{arguments.model, load_model(arguments.model)}};
  for (NamedModel& one : models) one.model = with_sets(one.model, arguments.sets);
  return models;
}

}  // namespace

void bench_command(const Arguments& arguments) {
  check_output_paths(arguments);
  if (arguments.out.ends_with(".npy")) refuse("the timings have names among them, so --out cannot be a .npy file.");
  Output out(arguments.out);
  out.text(
      "model,backend,particles,microseconds,particle_steps_per_second,over_reference,bandwidth_share,"
      "step_microseconds,start_seconds,compile_seconds\n");
  BenchOptions options{chosen_models(arguments), {}, arguments.seconds, arguments.options};
  for (const double size : arguments.sizes) {
    if (size != std::round(size) || std::abs(size) > 0x1p53) refuse("--particles wants whole numbers, not ", size, ".");
    options.particles.push_back(std::llround(size));
  }
  options.measured = [&](const Timing& one) {
    for (const std::string& word : {one.model, one.backend, concat(one.particles)}) out.cell(word);
    for (const double value : {one.microseconds, one.particle_steps_per_second, one.over_reference, one.bandwidth_share,
                               one.step_microseconds, one.start_seconds, one.compile_seconds})
      out.cell(figure(value));
    out.end_row();
    out.flush();
  };
  const std::vector<Timing> timings = bench(options);
  out.flush();
  if (!arguments.report.empty()) write_whole(arguments.report, report::bench_page(timings));
}

}  // namespace svmc::cli
