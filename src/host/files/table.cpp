#include "host/files/table.hpp"

#include <cmath>

#include "host/files/arrays.hpp"
#include "host/files/csv_reader.hpp"
#include "host/files/phy.hpp"
#include "host/files/spike_table.hpp"
#include "support/array_shape.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

TextOptions text_options(const ReadOptions& options) {
  if (options.header.value_or(0) < 0) refuse("--header wants a line's number, or 0 for no header.");
  if (!options.decimal.empty() && options.decimal != "." && options.decimal != ",")
    refuse("--decimal wants a point or a comma, not ", quote(options.decimal), ".");
  return {.header = options.header,
          .decimal = options.decimal.empty() ? '\0' : options.decimal[0],
          .wide = options.transpose};
}

class TextTable final : public Table {
 public:
  TextTable(const std::string& path, const ReadOptions& options) : reader_(path, options.warn, text_options(options)) {}

  const std::string& name() const override { return reader_.lines().name(); }
  const Names& names() const override { return reader_.names(); }
  std::string unit(std::size_t column) const override { return reader_.unit(column); }
  bool next() override { return reader_.next(); }
  double number(std::size_t column) const override { return reader_.number(column); }
  std::string text(std::size_t column) const override { return std::string(reader_.text(column)); }
  long long line() const override { return reader_.line(); }
  bool is_stream() const override { return reader_.lines().is_stream(); }
  bool ready() const override { return reader_.ready(); }
  double progress() const override { return reader_.lines().progress(); }
  double expected_rows() const override { return reader_.lines().expected_lines(); }

 private:
  CsvReader reader_;
};

class SheetTable final : public Table {
 public:
  SheetTable(std::string name, Sheet sheet) : name_(std::move(name)), sheet_(std::move(sheet)) {}

  const std::string& name() const override { return name_; }
  const Names& names() const override { return sheet_.names; }
  bool has_trials() const override { return !sheet_.trials.empty(); }
  std::string trial() const override { return std::prev(sheet_.trials.lower_bound(row_))->second; }
  Names empty_trials() const override { return sheet_.empty_trials; }
  bool next() override { return ++row_ <= sheet_.numbers.rows; }
  long long line() const override { return static_cast<long long>(row_); }
  double progress() const override { return static_cast<double>(row_) / static_cast<double>(sheet_.numbers.rows + 1); }
  double expected_rows() const override { return static_cast<double>(sheet_.numbers.rows); }

  double number(std::size_t column) const override {
    const double value = sheet_.numbers(row_ - 1, column);
    if (std::isinf(value)) refuse(where(), ": column ", column + 1, " is infinite. Write NaN for a missing value.");
    return value;
  }

  std::string text(std::size_t column) const override {
    std::string digits;
    if (!std::isnan(number(column))) append_number(digits, number(column));
    return digits;
  }

 private:
  std::string name_;
  Sheet sheet_;
  std::size_t row_ = 0;
};

/// An index is no step. If it has words, they name the channels.
Sheet read_transposed(Table& table) {
  const std::size_t first = has_index(table.names()) ? 1 : 0;
  Matrix numbers{.columns = table.names().size() - first};
  Names names;
  for (; table.next(); ++numbers.rows) {
    names.push_back(first == 1 && !is_digits(table.text(0)) ? unescape(table.text(0)) : "");
    for (std::size_t column = first; column < table.names().size(); ++column)
      numbers.values.push_back(table.number(column));
  }
  if (numbers.rows > kMostColumns) refuse(table.name(), ": transposed, it has over ", kMostColumns, " columns.");
  return {transposed(numbers), std::move(names)};
}

std::unique_ptr<Table> open_file(const std::string& path, const ReadOptions& options) {
  if (std::optional<Sheet> sheet = read_arrays(path, options))
    return std::make_unique<SheetTable>(path, std::move(*sheet));
  auto text = std::make_unique<TextTable>(path, options);
  if (!options.transpose) return text;
  return std::make_unique<SheetTable>(text->name(), read_transposed(*text));
}

}  // namespace

std::unique_ptr<Table> open_table(const std::string& path, const ReadOptions& options) {
  if (is_phy_folder(path)) return std::make_unique<SheetTable>(path, bin_list(read_phy(path, options), options));
  if (!options.groups.empty()) refuse(path, ": --groups is for the folder of Kilosort or Phy.");
  if (!options.bin && !(options.spike_times + options.spike_units + options.time_unit).empty())
    refuse("--spike-times, --spike-units and --time-unit are for --bin.");
  std::unique_ptr<Table> table = open_file(path, options);
  if (!options.bin) return table;
  return std::make_unique<SheetTable>(table->name(), bin_list(read_spikes(*table, options), options));
}

void Sheet::add_trial(const Matrix& rows, std::string label) {
  if (rows.values.empty()) return empty_trials.push_back(std::move(label));
  if (static_cast<double>(numbers.values.size() + rows.values.size()) > kMostNumbers)
    refuse("the trials would take over ", bytes_text(8 * kMostNumbers), ".");
  trials[numbers.rows] = std::move(label);
  numbers.rows += rows.rows;
  numbers.columns = rows.columns;
  numbers.values.insert(numbers.values.end(), rows.values.begin(), rows.values.end());
}

}  // namespace svmc
