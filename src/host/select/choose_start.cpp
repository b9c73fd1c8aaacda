#include "host/select/choose_start.hpp"

#include <algorithm>
#include <cmath>

#include "host/particle/particle_filter.hpp"
#include "host/start/start.hpp"

namespace svmc {
namespace {

/// The spec goes out to its keys and back, as it will when it is saved, so a resumed filter has the same bits.
std::pair<Spec, Frames> start_along(const Spec& spec, const HeldRows& held, std::uint64_t seed, Directions directions) {
  Spec filled = spec;
  Frames units = start_from_data(filled, held, seed, directions);
  if (!spec.left_out().empty()) {
    filled = read_spec(write_spec(filled));
    fit_to_data(filled, spec.channels, spec.inputs);
  }
  return {std::move(filled), std::move(units)};
}

}  // namespace

std::pair<Spec, Frames> choose_start(const Spec& spec, std::span<const RowView> rows, const Options& options,
                                     EngineFactory make_engine) {
  const HeldRows held = hold_rows(spec, rows);
  std::pair chosen = start_along(spec, held, options.seed, Directions::largest);
  if (!has_two_starts(spec, held)) return chosen;
  std::pair other = start_along(spec, held, options.seed, Directions::slowest);
  const auto score = [&](const std::pair<Spec, Frames>& start) {
    return pilot_evidence(start.first, start.second, options, make_engine, rows);
  };
  return score(other) > score(chosen) ? other : chosen;
}

}  // namespace svmc
