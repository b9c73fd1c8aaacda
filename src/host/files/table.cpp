#include "host/files/table.hpp"

#include <cmath>

#include "host/files/arrays.hpp"
#include "host/files/csv_reader.hpp"
#include "host/files/spike_table.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

class TextTable final : public Table {
 public:
  TextTable(const std::string& path, const CsvReader::Warn& warn) : reader_(path, warn) {}

  const std::string& name() const override { return reader_.lines().name(); }
  const Names& names() const override { return reader_.names(); }
  bool next() override { return reader_.next(); }
  double number(std::size_t column) const override { return reader_.number(column); }
  std::string text(std::size_t column) const override { return std::string(reader_.text(column)); }
  long long line() const override { return reader_.line(); }
  bool is_stream() const override { return reader_.lines().is_stream(); }
  bool ready() const override { return reader_.ready(); }
  double progress() const override { return reader_.lines().progress(); }

 private:
  CsvReader reader_;
};

class SheetTable final : public Table {
 public:
  SheetTable(std::string name, Sheet sheet) : name_(std::move(name)), sheet_(std::move(sheet)) {}

  const std::string& name() const override { return name_; }
  const Names& names() const override { return sheet_.names; }
  bool next() override { return ++row_ <= sheet_.numbers.rows; }
  long long line() const override { return static_cast<long long>(row_); }
  double progress() const override { return static_cast<double>(row_) / static_cast<double>(sheet_.numbers.rows + 1); }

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

std::unique_ptr<Table> open_file(const std::string& path, const ReadOptions& options) {
  if (std::optional<Sheet> sheet = read_arrays(path, options.transpose))
    return std::make_unique<SheetTable>(path, std::move(*sheet));
  auto text = std::make_unique<TextTable>(path, options.warn);
  if (!options.transpose) return text;
  Matrix numbers = transposed(read_sheet(*text).numbers);
  Names names(numbers.columns);
  return std::make_unique<SheetTable>(text->name(), Sheet{std::move(numbers), std::move(names)});
}

}  // namespace

std::unique_ptr<Table> open_table(const std::string& path, const ReadOptions& options) {
  std::unique_ptr<Table> table = open_file(path, options);
  if (!options.bin) return table;
  if (!options.trial.empty())
    refuse(
        "--bin makes one recording, so it takes no --trial. Put all spikes on one clock, or bin each trial with "
        "svmc.bin_spikes in Python.");
  return std::make_unique<SheetTable>(table->name(), bin_table(*table, options));
}

Sheet read_sheet(Table& table) {
  Matrix numbers{.columns = table.names().size()};
  for (; table.next(); ++numbers.rows) {
    for (std::size_t column = 0; column < numbers.columns; ++column) numbers.values.push_back(table.number(column));
  }
  return {std::move(numbers), table.names()};
}

}  // namespace svmc
