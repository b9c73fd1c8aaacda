// A state-space model, as a set of keys: the same ones as in a model file (docs/model.md).
//
//   x_1 ~ N(state.mean, state.variance),   x_t ~ dynamics(x_{t−1}, u_t),   y_t ~ emission(x_t)
//
// A value that is given stays fixed, unless its table's `learn` names it. A value left out is started from the data
// and learned. Keys are checked as they are set; shapes are checked when a filter takes the model.
#pragma once

#include <array>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "svmc/base.hpp"

namespace svmc {

/// The names of the columns that a model was learned from. They are empty if it was not, or if those had none.
struct ColumnNames {
  std::vector<std::string> channels = {};
  std::vector<std::string> inputs = {};
};

/// A table of two arguments that the formulas read at a place in the state, as a robot's map.
struct Map {
  std::string name = {};           ///< its values are those of "tables.NAME.values"
  std::array<int, 2> states = {};  ///< the coordinates along its rows and its columns
  std::array<double, 2> low = {};  ///< its first nodes
  std::array<double, 2> high = {};
};

class SVMC_API Model {
 public:
  Model();

  /// Sets a key such as "emission.family" from TOML text. A bare word is a string; for a matrix, it names a CSV file.
  Model& set(std::string_view key, std::string_view value);
  Model& set(std::string_view key, double value);
  Model& set(std::string_view key, const Matrix& value);

  bool has(std::string_view key) const;

  /// A numeric value. A scalar is 1 × 1, and a vector is one column.
  Matrix get(std::string_view key) const;

  /// Whether it is filtered as a mechanism (docs/mechanisms.md), whatever its rows' times.
  bool is_mechanism() const;

  /// How many its emission implies; 0 if it does not tell.
  int channels() const;

  /// The same for the inputs.
  int inputs() const;

  /// Those of its columns; or else those that its formulas read and nothing in it defines. They may be none.
  std::vector<std::string> input_names() const;

  /// One for each coordinate, as "S" or an array's "S_3", if it has `state.names`; or else none.
  std::vector<std::string> state_names() const;

  std::vector<Map> maps() const;

  /// The labels of the trials that its parameters by trial were fitted to, in their order. A model that has no such
  /// parameter keeps none.
  std::vector<std::string> trial_labels() const;
  Model& set_trial_labels(const std::vector<std::string>& labels);

  /// Formulas may read the inputs by these names, and `emission.log_density` the channels.
  /// The same names in another order are refused as data. A model file keeps them in a comment on its first line.
  const ColumnNames& columns() const;
  Model& set_columns(ColumnNames names);

  /// Those from which its matrices were read.
  std::vector<std::string> files() const;

  /// Refuses a parameter that `before` does not have and that no formula reads, as a misspelt one is.
  void check_new_parameters(const Model& before) const;

  /// For channels of these names: a table of families by name becomes a list. A Filter does this itself, from its
  /// kChannelNamesNote.
  Model for_channels(const std::vector<std::string>& names) const;

  /// A model file that reads back as this model, exactly.
  std::string to_toml() const;
  std::string to_json() const;

 private:
  friend struct ModelAccess;
  struct Impl;
  std::shared_ptr<const Impl> impl_;
};

/// Reads a model file. The matrix files that it names are relative to it.
SVMC_API Model load_model(const std::filesystem::path& path);

/// Reads the text of a model file.
SVMC_API Model parse_model(std::string_view toml);

}  // namespace svmc
