// From the keys that the user gave, and some rows, to a model with no gaps. What the keys name is kept as it is.
//
//   keys that do not tell the dimension ─▶ a plant's model, if they name no part of one and inputs drive the channels
//                                       └▶ or a structure (structure.hpp), which is then started. With targets it is
//                                          the Kalman filter's, if they name no part of a model
//   keys that do ─▶ the NARX estimator's values, if they give lags that it can fill and inputs drive the channels
//                └▶ or the usual start (choose_start.hpp)
#pragma once

#include <optional>

#include "host/plant/terms.hpp"
#include "host/select/pilots.hpp"
#include "host/select/screen.hpp"

namespace svmc {

/// A start, and what is needed to start the same model again.
struct Selection : Start {
  Spec given = {};                         ///< with its gaps. It is still open if a plant's model was chosen
  bool identifiable = false;               ///< whether the NARX estimator may start it
  std::vector<plant::Orders> orders = {};  ///< those of the NARX models, if it did
  bool chose_families = false;
  std::string account = {};    ///< of any choice
  std::string structure = {};  ///< a model file that skips that choice

  /// A plant's model learns nothing row by row.
  bool is_plant() const { return !orders.empty(); }

  Screen screen(std::span<const RowView> rows) const {
    return {given, rows, is_plant() ? Screen::Scope::steps : Screen::Scope::all};
  }
};

/// Whether it has few enough channels and inputs for a plant's model to be chosen.
bool may_hold_plant(const Spec& spec);

/// `spec` is that of the keys, fitted to the rows. The options say only whether a plant's model is to have particles,
/// and seed a network's first weights.
Selection select_model(const Entries& keys, const Spec& spec, std::span<const RowView> rows, const Options& options,
                       const Judge& judge);

/// The same structure, with values from these rows. `gaps` is its given model, or that with other values left out. It
/// gives nothing if the rows do not serve.
std::optional<Selection> start_again(const Selection& like, const Spec& gaps, std::span<const RowView> rows,
                                     const Judge& judge, std::uint64_t seed = 0);

}  // namespace svmc
