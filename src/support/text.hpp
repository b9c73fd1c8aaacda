// Small helpers for messages and numbers as text.
#pragma once

#include <cstddef>
#include <optional>
#include <sstream>
#include <string>
#include <string_view>
#include <vector>

#include "svmc/base.hpp"

namespace svmc {

using Names = std::vector<std::string>;

template <class... Parts>
std::string concat(const Parts&... parts) {
  std::ostringstream text;
  text.exceptions(std::ios::badbit);  // or it would cut the text short when memory runs out
  (text << ... << parts);
  return text.str();
}

template <class Error = InputError, class... Parts>
[[noreturn]] void refuse(const Parts&... parts) {
  throw Error(concat(parts...));
}

/// `row` counts from 1, through all the trials.
template <class Error>
[[noreturn]] void refuse_row(std::size_t row, std::string_view cause) {
  Error error(concat("row ", row, ": ", cause));
  error.row = row;
  throw Error(error);
}

/// "1 row", "3 rows"
std::string count_of(long long count, std::string_view noun);

/// "1.5 GiB"
std::string bytes_text(double bytes);

/// A user's text inside a message: in quotes, cut short, and with no control characters.
std::string quote(std::string_view text);

std::string join(const std::vector<std::string>& words, std::string_view separator);

/// Each followed by a line break, and back.
std::string as_lines(const Names& words);
Names lines_of(const std::string& text);

std::string lower_case(std::string_view text);
std::string_view trim(std::string_view text);

/// Appends the shortest digits that read back as the same double.
void append_number(std::string& out, double value);

/// The number that is all of `text`, if it is one.
std::optional<double> parse_number(std::string_view text);

/// The choice with the fewest edits from `word`.
std::string nearest(std::string_view word, const std::vector<std::string>& choices);

}  // namespace svmc
