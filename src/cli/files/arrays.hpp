// Binary files of named arrays, and the choice among them: FILE, FILE:VARIABLE or FILE:ONE,ANOTHER.
#pragma once

#include <functional>
#include <optional>

#include "cli/files/array_shape.hpp"
#include "cli/files/table.hpp"

namespace svmc::cli {

/// An array of numbers that has not been read yet.
struct Variable {
  std::string name;  ///< a struct's field is parent.field
  std::vector<std::size_t> shape;
  std::function<Matrix()> read;
};

/// The numeric variables of each kind of file.
std::vector<Variable> npy_variables(const std::string& path);
std::vector<Variable> npz_variables(const std::string& path);
std::vector<Variable> matlab_variables(const std::string& path);

/// The path less any :VARIABLE.
std::string file_of(const std::string& path);

/// The chosen variables side by side, or nothing if the file is text.
std::optional<Sheet> read_arrays(const std::string& path, bool transpose);

}  // namespace svmc::cli
