#include "workbench.hpp"

#include <new>

namespace svmc::test {

Workbench::Workbench(const Problem& problem)
    : problem_(problem), spec_(read_spec(ModelAccess::entries(problem.model))) {
  spec_.particles = 1;
  fit_to_data(spec_, static_cast<int>(problem.data.observations.columns),
              static_cast<int>(problem.data.inputs.columns));
  program = compile(spec_, frames_of(spec_, {}), {});
  Carver measure;
  carve_state<double>(measure, model(), {});
  memory_.resize(measure.used() / sizeof(double));
  Carver carver(reinterpret_cast<std::byte*>(memory_.data()));
  state = carve_state<double>(carver, model(), {});
  new (state.status) math::Status;
  state.cumulative[0] = 1;
  std::ranges::copy(program.values, state.values);
  std::ranges::copy(program.record, state.posterior());
}

void Workbench::open(std::size_t row) {
  const RowView view{problem_.data.observations.row(row), problem_.data.inputs.row(row), row == 0};
  *state.row_constants =
      RowEncoder(spec_, program).encode(view, {state.rows, static_cast<std::size_t>(model().row.size)});
  state.status->step = row;
  math::open_row(DoubleTeam{}, model(), state);
}

double Workbench::advance() const {
  const double log_weight = math::advance(tile(), state.tick(), 0, state.posterior(), state.offspring());
  if (math::diffuses_at(model(), state.status->step)) math::diffuse(tile(), state.offspring());
  state.status->current ^= 1;
  return log_weight + state.status->log_offset;
}

}  // namespace svmc::test
