#include "host/files/table_shape.hpp"

#include <algorithm>
#include <map>

#include "host/files/number_labels.hpp"

namespace svmc {
namespace {

constexpr std::string_view kSeparators = "\t;|, \n";

std::vector<SplitLine> split_all(std::span<const Line> lines, Dialect dialect) {
  std::vector<SplitLine> rows;
  for (const Line& line : lines) {
    if (!is_blank(line.text, dialect.separator)) rows.emplace_back(line, dialect);
  }
  return rows;
}

/// From the header that the user has named.
std::span<const Line> wanted(std::span<const Line> lines, const TextOptions& options) {
  return {std::ranges::lower_bound(lines, options.header.value_or(0), {}, &Line::number), lines.end()};
}

struct Body {
  Dialect dialect;
  std::string pattern;  ///< empty if no line holds a number
};

Body find_body(std::span<const Line> lines, const TextOptions& options) {
  Body best{{',', options.decimal}, ""};
  double most = 0;
  for (const char separator : kSeparators) {
    const Dialect dialect{separator, options.decimal};
    std::map<std::string, double> weights;
    for (const Line& line : lines) {
      if (line.number == options.header || is_blank(line.text, separator)) continue;
      if (separator != kOneColumn && line.text.find(separator) == std::string::npos) continue;
      if (separator == options.decimal && line.text.find('"') == std::string::npos) continue;
      const SplitLine row(line, dialect);
      if (row.width() == 1 && separator != kOneColumn) continue;
      const double weight = weights[row.pattern()] += row.weight();
      if (weight > most) std::tie(best, most) = std::pair(Body{dialect, row.pattern()}, weight);
    }
  }
  return best;
}

class ShapeFinder {
 public:
  ShapeFinder(std::span<const Line> lines, const TextOptions& options, const std::string& file)
      : options_(options), file_(file), body_(find_body(lines, options)) {
    if (body_.pattern.empty() && !lines.empty()) body_.dialect.separator = separator_of_names(lines);
    rows_ = split_all(lines, body_.dialect);
    shape_.dialect = body_.dialect;
  }

  TableShape run() {
    if (rows_.empty()) return shape_;
    body_.pattern.empty() ? find_lone_names() : find_first_row();
    name_columns();
    take_second_level();
    if (first_ < rows_.size()) shape_.first_line = rows_[first_].line->number;
    if (shape_.dialect.separator == kOneColumn && !decimal_commas_ && options_.decimal != ',')
      shape_.dialect.separator = ',';  // a stray cell
    if (options_.decimal == 0 && shape_.dialect.separator != ',') check_thousands(',');
    if (options_.decimal == 0 && body_.dialect.separator != ',') check_thousands('.');
    const std::span<const SplitLine> above = std::span(rows_).first(names_.value_or(first_));
    const auto skipped = std::ranges::count_if(above, [](const SplitLine& r) { return !r.comment && r.filled() > 0; });
    if (skipped > 0) {
      warn(concat("skipped ", count_of(skipped, "line"), " of text above the table",
                  names_ ? concat(", whose names are on line ", rows_[*names_].line->number) : "",
                  ". If that is wrong, give the names' line with --header."));
    }
    return shape_;
  }

 private:
  static char separator_of_names(std::span<const Line> lines) {
    const auto last = std::find_if(lines.rbegin(), lines.rend(), [](const Line& l) { return !is_blank(l.text, ' '); });
    return *std::ranges::find_if(kSeparators, [&](char c) {
      return c == kOneColumn || last == lines.rend() || last->text.find(c) != std::string::npos;
    });
  }

  std::size_t width() const { return body_.pattern.size(); }
  std::span<const SplitLine> data() const { return std::span(rows_).subspan(first_); }
  std::string where(std::size_t row) const { return concat(file_, ":", rows_[row].line->number); }
  void warn(const std::string& text) { shape_.warnings.push_back(concat(file_, ": ", text)); }

  /// A file with no rows may still have names, and their units.
  void find_lone_names() {
    first_ = rows_.size();
    std::size_t at = first_ - 1;
    if (at > 0 && rows_[at].is_units()) --at;
    if (!std::ranges::all_of(std::span(rows_).first(at), &SplitLine::comment))
      refuse(where(at), ": ", quote(rows_[at].line->text), " is not a row of numbers, nor is any line above it.");
    names_ = at;
    body_.pattern = rows_[at].pattern();
  }

  void find_first_row() {
    const bool named = options_.header == rows_[0].line->number;
    const auto is_body = [&](const SplitLine& row) { return !row.comment && row.pattern() == body_.pattern; };
    const auto from = rows_.begin() + (named ? 1 : 0);
    auto first = std::find_if(from, rows_.end(), [&](const SplitLine& r) { return is_body(r) && r.weight() > 1e-3; });
    if (first == rows_.end()) first = std::find_if(from, rows_.end(), is_body);
    first_ = first - rows_.begin();
    std::size_t top = first_;
    while (top > (named ? 1 : 0) && may_be_row(top - 1)) --top;
    if (options_.header) {
      if (named) names_ = 0;
      if (named && top > 1) units_ = 1;
      first_ = top;
    } else if (!take_names_above(top)) {
      find_top_with_no_words_above(top);
    }
  }

  bool may_be_row(std::size_t at) const {
    const SplitLine& row = rows_[at];
    if (!row.has_values() || (at > 0 && row.is_units()) || is_quoted_labels(row, rows_[first_])) return false;
    const auto is_another_setting = [&](std::size_t other) {
      return rows_[other].is_setting() && rows_[other].has_values() && rows_[other].cells[0] != row.cells[0];
    };
    return !row.is_setting() || rows_[first_].cells[0].empty() ||
           (width() == 2 && !(at > 0 && is_another_setting(at - 1)));
  }

  /// One name may be absent, for row names, or there may be one more, which rows leave out.
  bool fits(const SplitLine& row) const {
    const bool title = row.width() > 1 && row.filled() == 1 && !row.cells[0].empty() && rows_[first_].filled() > 1;
    if (title || !(row.may_be_names() || is_quoted_labels(row, rows_[first_]))) return false;
    return row.width() == width() || (row.width() + 1 == width() && !row.comment) || has_spare_name(row);
  }

  bool has_spare_name(const SplitLine& row) const {
    return row.width() == width() + 1 && (row.cells.back().empty() || lower_case(row.cells.back()) == "comment");
  }

  bool take_names_above(std::size_t top) {
    std::size_t at = top;
    const auto is_caption = [&](std::size_t row) {  // of one column, and so no name for a unit to stand under
      return width() == 1 && rows_[row].cells[0].find(' ') != std::string_view::npos;
    };
    while (at > 1 && rows_[at - 1].is_units() && fits(rows_[at - 2]) && !is_caption(at - 2)) --at;
    while (at > 1 && rows_[at - 1].comment && !fits(rows_[at - 1])) --at;
    if (at == 0 || !fits(rows_[at - 1])) return false;
    names_ = at - 1;
    if (at < top && !rows_[at].comment) units_ = at;
    first_ = top;
    return true;
  }

  /// The names may then hold numbers.
  void find_top_with_no_words_above(std::size_t top) {
    for (; first_ > top; --first_) {
      const SplitLine& row = rows_[first_ - 1];
      if (fits(row)) return void(names_ = first_ - 1);
      const bool lone = first_ - 1 == top || !rows_[first_ - 2].is_numeric();
      if (row.filled() == 0 ? top > 0 : row.width() != width() && (lone || !row.is_numeric())) break;
    }
    const Verdict verdict = judge_labels(data(), options_.guesses_labels);
    if (verdict.unsure) {
      warn(concat("line ", rows_[first_].line->number, ", ", quote(rows_[first_].line->text), ", is taken for ",
                  verdict.names ? "names. If it is a row of data, give --header 0."
                                : concat("data. If it holds names, give --header ", rows_[first_].line->number, ".")));
    }
    if (verdict.names) names_ = first_++;
    if (!verdict.names && first_ > 0) check_no_names_missed(first_ - 1);
  }

  void check_no_names_missed(std::size_t at) const {
    const SplitLine& row = rows_[at];
    if (body_.dialect.separator != ' ' && !row.comment && row.count(SplitLine::kWord) > 2 &&
        row.line->number + 1 == rows_[at + 1].line->number && !row.has_values())
      refuse_width(at);
  }

  [[noreturn]] void refuse_width(std::size_t at) const {
    refuse(where(first_), ": ", count_of(static_cast<long long>(width()), "cell"), ", but the header on line ",
           rows_[at].line->number, " has ", rows_[at].width(), ".");
  }

  /// As MATLAB's `save -ascii -tabs` writes them.
  bool is_matlab_row(const SplitLine& row) const {
    return body_.dialect.separator == '\t' && row.line->text.find_first_of(" -") == 0 && row.cells.back().empty() &&
           row.cells[0].find('e') != std::string_view::npos;
  }

  bool is_empty(std::size_t column) const {
    return !data().empty() && std::ranges::all_of(data(), [&](const SplitLine& row) {
      return row.width() != width() || row.cells[column].empty();
    });
  }

  /// As LabVIEW's rows do.
  bool ends_in_comments() const {
    const SplitLine& names = rows_[*names_];
    return width() > 1 && names.width() == width() && lower_case(names.cells.back()) == "comment" &&
           body_.pattern.back() != SplitLine::kNumber;
  }

  /// Numbers that tell repeated names apart, as 1,2,1,2 do under a,a,b,b, are the header's second level.
  void take_second_level() {
    if (!names_ || options_.header || data().empty() || !numbers_repeated_names(shape_.names, data()[0])) return;
    warn(concat("line ", data()[0].line->number, ", ", quote(data()[0].line->text),
                ", is taken for the names' second level. If it is a row of data, give --header ",
                rows_[*names_].line->number, "."));
    for (std::size_t c = 0; c < shape_.names.size(); ++c) {
      if (!shape_.names[c].empty() && is_digits(data()[0].cells[c])) shape_.names[c] += concat('_', data()[0].cells[c]);
    }
    ++first_;
  }

  void name_columns() {
    const bool empty_end = is_empty(width() - 1);
    if (!names_) {
      shape_.spare_cells = is_matlab_row(rows_[first_]) ? 1 : 0;
      if (empty_end && shape_.spare_cells == 0 && data().size() > 1)
        warn(
            "the last column is empty, and is read as missing values. If a separator ends each line, choose with "
            "--observe.");
      return shape_.names.resize(width() - shape_.spare_cells);
    }
    const SplitLine& row = rows_[*names_];
    std::ranges::transform(row.cells, std::back_inserter(shape_.names), unescape);
    if (units_) std::ranges::transform(rows_[*units_].cells, std::back_inserter(shape_.units), unescape);
    if (has_spare_name(row) || row.width() == width()) {
      Names& names = shape_.names;
      shape_.spare_text = (row.width() > width() && !row.cells.back().empty()) || ends_in_comments();
      if (ends_in_comments()) {
        names.pop_back();
        ++shape_.spare_cells;
      }
      for (; names.size() > width() || (names.size() > 1 && names.back().empty() && is_empty(names.size() - 1));
           names.pop_back())
        ++shape_.spare_cells;
    } else if (row.width() + 1 == width()) {
      explain_absent_name(empty_end);
    } else {
      refuse_width(*names_);
    }
    if (shape_.units.size() < shape_.names.size()) shape_.units.clear();
  }

  void explain_absent_name(bool empty_end) {
    const SplitLine& row = rows_[*names_];
    const bool adjacent = row.line->number + 1 == rows_[first_].line->number;
    const bool one_word = row.width() == 1 && (options_.header || row.cells[0].find(' ') == std::string_view::npos);
    if (empty_end) {
      shape_.spare_cells = 1;
    } else if (one_word && adjacent && body_.dialect.separator == ',' &&
               read_cell(trim(rows_[first_].line->text), {kOneColumn})) {
      warn(
          "read as one column with decimal commas, since the header has one name. If that is a title, give --header "
          "0.");
      decimal_commas_ = true;
      shape_.dialect.separator = kOneColumn;
    } else if (adjacent && (row.width() > 1 || one_word) && has_row_names(data())) {
      shape_.names.insert(shape_.names.begin(), "");
    } else if (adjacent && row.width() > 1 && body_.dialect.separator != ' ' && !row.comment) {
      refuse_width(*names_);
    } else {  // a title
      if (adjacent && width() == 2 && body_.dialect.separator == ',' &&
          read_cell(rows_[first_].line->text, {kOneColumn}))
        warn("read as two columns under a title. If the commas are decimal marks, give --decimal , to say so.");
      names_.reset();
      shape_.names.assign(width(), "");
    }
  }

  /// "1,200" may be either, and so may "1.200" where commas do not separate. Any cell whose mark cannot group thousands
  /// settles it.
  void check_thousands(char mark) {
    const SplitLine* doubtful = nullptr;
    std::size_t column = 0;
    for (const SplitLine& row : data()) {
      for (std::size_t c = 0; c < row.width() && !decimal_commas_; ++c) {
        if (row.kinds[c] != SplitLine::kNumber || row.cells[c].find(mark) == std::string_view::npos) continue;
        shape_.mark_judged = true;
        if (!may_group_thousands(row.cells[c], mark)) return;
        if (doubtful == nullptr) std::tie(doubtful, column) = std::pair(&row, c);
      }
    }
    if (doubtful == nullptr) return;
    const std::string where = concat(file_, ":", doubtful->line->number);
    const auto is_whole = [&](const SplitLine& row) { return column < row.width() && is_digits(row.cells[column]); };
    if (std::ranges::any_of(data(), is_whole))
      refuse(where, ": the mark in ", quote(doubtful->cells[column]),
             " may be a decimal one, or one that groups thousands. Name the decimal mark with --decimal.");
    if (mark == ',' || shape_.dialect.separator == ';')
      shape_.warnings.push_back(doubt_of_mark(where, doubtful->cells[column]));
  }

  const TextOptions& options_;
  const std::string& file_;
  Body body_;
  std::vector<SplitLine> rows_;
  std::size_t first_ = 0;
  std::optional<std::size_t> names_;
  std::optional<std::size_t> units_;
  bool decimal_commas_ = false;
  TableShape shape_;
};

}  // namespace

/// Data is all numbers, or has a number under a word: other columns may hold labels or dates.
bool starts_table(std::span<const Line> lines, const TextOptions& options) {
  lines = wanted(lines, options);
  if (lines.empty() || lines.back().number == options.header || is_blank(lines.back().text, '\t')) return false;
  const Body body = find_body(lines.last(1), options);
  if (body.pattern.empty()) return false;
  const std::vector<SplitLine> rows = split_all(lines, body.dialect);
  const SplitLine& row = rows.back();
  if (options.header) return !row.is_units();
  const SplitLine* above = rows.size() > 1 ? &rows[rows.size() - 2] : nullptr;
  const bool under_names = above != nullptr && above->width() + 1 >= row.width() && above->width() <= row.width() &&
                           above->may_be_names() && above->filled() + 1 >= row.width() && above->filled() > 0;
  if (row.filled() == 0) return above == nullptr || (under_names && above->filled() > 1);
  if (row.is_numeric()) return above != nullptr || !judge_labels(std::span(&row, 1), true).names;
  return under_names && !row.is_units();
}

std::string doubt_of_mark(const std::string& where, std::string_view cell) {
  return concat(where, ": the mark in ", quote(cell),
                " is taken for a decimal one. If it groups thousands, name the decimal mark with --decimal.");
}

TableShape find_shape(std::span<const Line> lines, const TextOptions& options, const std::string& file) {
  if (options.header > 0 && (wanted(lines, options).empty() || is_blank(wanted(lines, options)[0].text, ' ')))
    refuse(file, ": --header names line ", *options.header, ", which holds nothing.");
  return ShapeFinder(wanted(lines, options), options, file).run();
}

}  // namespace svmc
