#include "host/files/arrays.hpp"

#include <algorithm>
#include <filesystem>
#include <fstream>

#include "host/files/unpacker.hpp"
#include "support/npy.hpp"

namespace svmc {
namespace {

using Variables = std::vector<Variable>;

bool is_readable(const Variable& variable) { return variable.obstacle.empty(); }

std::string listing(const Variables& variables) {
  Names entries;
  for (const Variable& one : variables) {
    const std::string trials =
        one.trials > 0 ? count_of(static_cast<long long>(one.trials), "trial") + " of up to " : "";
    entries.push_back(
        concat(quote(one.name), " (", is_readable(one) ? trials + shape_text(one.shape) : one.obstacle, ")"));
  }
  return join(entries, ", ");
}

Variable npy_variable(const std::string& path) {
  const auto file = std::make_shared<std::ifstream>(path, std::ios::binary);
  if (!*file) refuse("cannot be read.");
  const ReadBytes read = [file](char* buffer, std::size_t count) {
    return file->read(buffer, static_cast<std::streamsize>(count)).good();
  };
  const NpyHeader header = read_npy_header(read);
  return {"", header.shape, [=] { return std::vector{read_npy_values(header, read)}; }, 0, header.names()};
}

/// A pipe is left unread, and so is text. MATLAB's version 4 has no signature but its name.
std::optional<Variables> list_variables(const std::string& file) {
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(file, ignored)) return std::nullopt;
  std::string start(10, '\0');
  std::ifstream(file, std::ios::binary).read(start.data(), std::ssize(start));
  if (start.starts_with("\x93NUMPY")) return Variables{npy_variable(file)};
  if (start.starts_with("PK\3\4")) return unpacked_variables("npz", file);
  if (start.starts_with("\x89HDF"))
    refuse("this is HDF5 but not MATLAB's. For NWB, use svmc.bin_spikes or svmc.read_nwb in Python.");
  if (start.starts_with("PAR1\x15"))
    refuse("this is Parquet. Read it with pandas or polars, and give the frame to svmc in Python.");
  const bool version_4 = lower_case(file).ends_with(".mat") && start.find('\0') < 4;
  if (start == "MATLAB 5.0" || start == "MATLAB 7.3" || version_4) return unpacked_variables("mat", file);
  return std::nullopt;
}

Variables choose_named(const Variables& all, const std::string& list) {
  Variables chosen;
  std::istringstream names(list);
  for (std::string name; std::getline(names, name, ',');) {
    const auto found = std::ranges::find(all, name, &Variable::name);
    if (found == all.end())
      refuse("there is no array of real numbers named ", quote(name), ". It has ", listing(all), ".");
    if (!is_readable(*found)) refuse(listing({*found}), " cannot be read.");
    chosen.push_back(*found);
  }
  return chosen;
}

/// The only variable that is more than a scalar.
Variable choose_unnamed(const Variables& all, const std::string& file, const ReadOptions& options) {
  Variables readable;
  Variables others;
  std::ranges::partition_copy(all, std::back_inserter(readable), std::back_inserter(others), is_readable);
  if (readable.empty()) refuse("it holds no array of real numbers", all.empty() ? "" : ", only ", listing(all), ".");
  const auto is_large = [&](const Variable& variable) {
    return all.size() == 1 || std::ranges::any_of(variable.shape, [](std::size_t size) { return size > 1; });
  };
  if (std::ranges::count_if(readable, is_large) != 1)
    refuse("it has ", listing(all), ". Choose as in ", file, ":", readable[0].name, ".");
  const Variable& taken = *std::ranges::find_if(readable, is_large);
  if (!others.empty())
    options.warn(concat(file, ": took ", listing({taken}), ", and cannot read ", listing(others), "."));
  else if (!taken.name.empty())
    options.note(concat(file, ": took ", listing({taken}), "."));
  return taken;
}

/// Trials of different lengths show which way they lie.
bool has_column_steps(const std::vector<Matrix>& trials) {
  const auto differ = [&](std::size_t Matrix::*side) {
    const auto first = std::ranges::find_if(trials, [](const Matrix& trial) { return !trial.values.empty(); });
    return std::ranges::any_of(trials, [&](const Matrix& t) { return !t.values.empty() && t.*side != (*first).*side; });
  };
  if (differ(&Matrix::rows) && differ(&Matrix::columns))
    refuse("the trials differ in both their rows and their columns.");
  return differ(&Matrix::columns);
}

Sheet read_variable(const Variable& variable, const std::string& file, const ReadOptions& options) {
  std::vector<Matrix> tables = variable.read();
  const bool turned = has_column_steps(tables);
  if (turned && !options.transpose)
    options.note(
        concat(file, ": the trials of ", quote(variable.name), " differ in their columns, so those are the steps."));
  const bool one_row =
      options.channels > 1 && variable.shape == std::vector<std::size_t>{1, std::size_t(options.channels)};
  Sheet sheet;
  for (std::size_t k = 0; k < tables.size(); ++k) {
    Matrix& table = tables[k];
    if (turned || one_row || (options.transpose && table.columns > 1)) table = transposed(table);
    if (variable.trials == 0)
      sheet.numbers = std::move(table);
    else
      sheet.add_trial(table, concat(k + 1));
  }
  const std::size_t columns = sheet.numbers.columns;
  if (columns > kMostColumns)
    refuse("over ", kMostColumns, " columns. If there is a column for each step, use --transpose.");
  if (!options.transpose) sheet.names = variable.columns;
  for (std::size_t i = sheet.names.size(); i < columns; ++i)
    sheet.names.push_back(variable.name.empty() || columns == 1 ? variable.name : concat(variable.name, '_', i + 1));
  return sheet;
}

void append_columns(Sheet& sheet, const std::string& name, Sheet more) {
  if (sheet.names.empty()) {
    sheet = std::move(more);
    return;
  }
  const Matrix& old = sheet.numbers;
  if (old.rows != more.numbers.rows)
    refuse(quote(name), " has ", more.numbers.rows, " rows, but the variables before it have ", old.rows, ".");
  if (sheet.trials != more.trials) refuse(quote(name), " has other trials than the variables before it.");
  Matrix joined{old.rows, old.columns + more.numbers.columns};
  for (std::size_t row = 0; row < old.rows; ++row) {
    for (const auto part : {old.row(row), more.numbers.row(row)})
      joined.values.insert(joined.values.end(), part.begin(), part.end());
  }
  sheet.numbers = std::move(joined);
  sheet.names.insert(sheet.names.end(), more.names.begin(), more.names.end());
}

}  // namespace

std::optional<Sheet> read_arrays(const std::string& path, const ReadOptions& options) {
  const std::string file = file_of(path);
  try {
    const std::optional<Variables> all = list_variables(file);
    if (!all && file != path) refuse("this is text, which has no variables. Choose its columns with --observe.");
    if (!all) return std::nullopt;
    Variables chosen = choose_named(*all, path.substr(std::min(path.size(), file.size() + 1)));
    if (chosen.empty()) chosen = {choose_unnamed(*all, file, options)};
    Sheet sheet;
    for (const Variable& variable : chosen)
      append_columns(sheet, variable.name, read_variable(variable, file, options));
    return sheet;
  } catch (const InputError& error) {
    refuse(file, ": ", error.what());
  }
}

Matrix read_npy_file(const std::string& path) {
  try {
    return std::move(npy_variable(path).read()[0]);
  } catch (const InputError& error) {
    refuse(path, ": ", error.what());
  }
}

}  // namespace svmc
