// The commands that are a call and a table.
#include <array>
#include <iomanip>

#include "cli/data_source.hpp"
#include "cli/output.hpp"
#include "host/io/text.hpp"

namespace svmc::cli {

Model read_model(const Arguments& arguments) {
  Model model = arguments.model.empty() ? Model() : load_model(arguments.model);
  for (const std::string_view set : arguments.sets) {
    const std::size_t equals = set.find('=');
    if (equals == std::string_view::npos) refuse("--set wants KEY=VALUE, not ", quote(set), ".");
    model.set(trim(set.substr(0, equals)), set.substr(equals + 1));
  }
  return model;
}

void simulate_command(const Arguments& arguments) {
  check_output_path(arguments.out, std::array{arguments.model, arguments.inputs_from});
  const Matrix inputs = arguments.inputs_from.empty() ? Matrix() : read_columns(arguments.inputs_from, {});
  const Simulation simulation = simulate(read_model(arguments), {arguments.steps, arguments.options.seed, inputs});
  Output out(arguments.out);
  out.names("x", simulation.states.columns);
  out.names("y", simulation.observations.columns);
  out.names("u", inputs.columns);
  out.end_row();
  for (std::size_t t = 0; t < simulation.states.rows; ++t) {
    for (const Matrix* part : {&simulation.states, &simulation.observations, &inputs}) out.cells(part->row(t));
    out.end_row();
  }
  out.flush();
}

void info_command() {
  Output out("");
  out.text(concat("svmc ", version(), "\n"));
  for (const BackendInfo& backend : backends()) {
    out.text(concat(std::left, std::setw(11), backend.name, backend.usable ? "usable: " : "unusable: ", backend.detail,
                    "\n"));
  }
  out.flush();
}

}  // namespace svmc::cli
