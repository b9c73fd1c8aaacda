#include "host/files/arrays.hpp"

#include <algorithm>
#include <filesystem>
#include <fstream>

#include "host/files/unpacker.hpp"
#include "support/npy.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

using Variables = std::vector<Variable>;

std::string listing(const Variables& variables) {
  Names entries;
  for (const Variable& variable : variables)
    entries.push_back(concat(quote(variable.name), " (", shape_text(variable.shape), ")"));
  return join(entries, ", ");
}

std::vector<Variable> npy_variables(const std::string& path) {
  const auto file = std::make_shared<std::ifstream>(path, std::ios::binary);
  const ReadBytes read = [file](char* buffer, std::size_t count) {
    return file->read(buffer, static_cast<std::streamsize>(count)).good();
  };
  const NpyHeader header = read_npy_header(read);
  return {{"", header.shape, [=] { return read_npy_values(header, read); }}};
}

/// A pipe is left unread, and so is text. MATLAB's version 4 has no signature but its name.
std::optional<Variables> list_variables(const std::string& file) {
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(file, ignored)) return std::nullopt;
  std::string start(10, '\0');
  std::ifstream(file, std::ios::binary).read(start.data(), std::ssize(start));
  if (start.starts_with("\x93NUMPY")) return npy_variables(file);
  if (start.starts_with("PK\3\4")) return unpacked_variables("npz", file);
  if (start.starts_with("\x89HDF")) refuse("this is HDF5 but not MATLAB's. For NWB, use svmc.bin_spikes in Python.");
  const bool version_4 = lower_case(file).ends_with(".mat") && start.find('\0') < 4;
  if (start == "MATLAB 5.0" || start == "MATLAB 7.3" || version_4) return unpacked_variables("mat", file);
  return std::nullopt;
}

/// With no names given, the only variable that is more than a scalar.
Variables choose(Variables all, const std::string& list, const std::string& file) {
  if (all.empty()) refuse("it holds no array of real numbers.");
  Variables chosen;
  std::istringstream names(list);
  for (std::string name; std::getline(names, name, ',');) {
    const auto found = std::ranges::find(all, name, &Variable::name);
    if (found == all.end())
      refuse("there is no array of real numbers named ", quote(name), ". It has ", listing(all), ".");
    chosen.push_back(*found);
  }
  if (!chosen.empty()) return chosen;
  std::ranges::copy_if(all, std::back_inserter(chosen), [&](const Variable& variable) {
    return all.size() == 1 || std::ranges::any_of(variable.shape, [](std::size_t size) { return size > 1; });
  });
  if (chosen.size() != 1) refuse("it has ", listing(all), ". Choose as in ", file, ":", all[0].name, ".");
  return chosen;
}

void append_columns(Sheet& sheet, const std::string& name, Matrix more) {
  for (std::size_t i = 1; i <= more.columns; ++i)
    sheet.names.push_back(name.empty() || more.columns == 1 ? name : concat(name, '_', i));
  const Matrix& old = sheet.numbers;
  if (old.columns == 0) {
    sheet.numbers = std::move(more);
    return;
  }
  if (old.rows != more.rows)
    refuse(quote(name), " has ", more.rows, " rows, but the variables before it have ", old.rows, ".");
  Matrix joined{old.rows, old.columns + more.columns};
  for (std::size_t row = 0; row < old.rows; ++row) {
    for (const auto part : {old.row(row), more.row(row)})
      joined.values.insert(joined.values.end(), part.begin(), part.end());
  }
  sheet.numbers = std::move(joined);
}

}  // namespace

std::optional<Sheet> read_arrays(const std::string& path, bool transpose) {
  const std::string file = file_of(path);
  try {
    const std::optional<Variables> all = list_variables(file);
    if (!all && file != path) refuse("this is text, which has no variables. Choose its columns with --observe.");
    if (!all) return std::nullopt;
    Sheet sheet;
    for (const Variable& variable : choose(*all, path.substr(std::min(path.size(), file.size() + 1)), file)) {
      Matrix numbers = variable.read();
      append_columns(sheet, variable.name, transpose && numbers.columns > 1 ? transposed(numbers) : std::move(numbers));
    }
    return sheet;
  } catch (const InputError& error) {
    refuse(file, ": ", error.what());
  }
}

}  // namespace svmc
