// A model as the user wrote it: a value for each key, and where it came from.
#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "svmc/model.hpp"

namespace svmc {

struct Numbers {
  Matrix matrix;          ///< a vector is one column
  int rank = 0;           ///< 0 for a scalar, 1 for a vector, 2 for a matrix
  std::string file = {};  ///< from which it was read, if any
  bool headed = false;    ///< that file's first row is 0,1,…, which may be pandas' header
};

using Words = std::vector<std::string>;
/// The values of a table or of covariates, which may be too many to copy with each model.
using Bulk = std::shared_ptr<const Numbers>;
using Value = std::variant<Numbers, std::string, Words, Bulk>;

/// Null for words.
inline const Numbers* numbers_in(const Value& value) {
  return std::holds_alternative<Bulk>(value) ? std::get<Bulk>(value).get() : std::get_if<Numbers>(&value);
}

struct Entry {
  Value value;
  std::string where;  ///< "file:line: ", or nothing
  Words wheres = {};  ///< the same for each of its words, if it was read as a list
};

/// By dotted key, such as "dynamics.inducing.low".
using Entries = std::map<std::string, Entry, std::less<>>;

/// What follows it in a key is a pattern for the names of channels.
inline constexpr const char* kFamilyTable = "emission.family.";

/// "parameters.NAME" stands for "parameters.NAME.value", so setting it keeps the range.
inline constexpr const char* kParameterTable = "parameters.";

/// Keys may be written in any letter case, all but a pattern and a name that formulas use.
std::string canonical_key(std::string_view key);

Numbers scalar(double value);

/// Checks the key and the type of its value, and replaces any earlier form of it.
/// A string where numbers are wanted names a file in `folder`.
void put(Entries& entries, const std::string& written, Entry entry, const std::filesystem::path& folder = {});

/// Adds the keys of a model file. `file` is for messages and relative names, and may be empty.
void put_toml(Entries& entries, std::string_view text, const std::filesystem::path& file);

/// Sets one key from a TOML value or a bare word.
void put_toml_value(Entries& entries, const std::string& key, std::string_view text);

std::string to_toml(const Entries& entries);
std::string to_json(const Entries& entries);

/// The first line of a model file that knows its columns' names, or nothing.
std::string columns_comment(const ColumnNames& columns);
ColumnNames read_columns_comment(std::string_view toml);

/// The library's way into a Model.
struct ModelAccess {
  static const Entries& entries(const Model& model);
  static Model make(Entries entries, ColumnNames columns = {});
};

}  // namespace svmc
