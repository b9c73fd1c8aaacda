// TOML text into entries.
#include <toml++/toml.h>

#include <algorithm>
#include <set>

#include "host/model/entries.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

struct Source {
  std::filesystem::path file;
  bool has_lines = true;

  std::string where(const toml::source_region& region) const {
    if (!has_lines) return "";
    return concat(file.empty() ? "line " : file.string() + ":", region.begin.line, ": ");
  }
};

void append_numbers(const toml::array& array, std::vector<double>& values, const std::string& context) {
  for (const toml::node& item : array) {
    if (!item.is_number()) refuse(context, " mixes numbers with something else.");
    values.push_back(item.is_integer() ? static_cast<double>(item.as_integer()->get())
                                       : item.as_floating_point()->get());
  }
}

Value read_array(const toml::array& array, const std::string& context) {
  if (array.empty() || array.is_homogeneous(toml::node_type::string)) {
    Words words;
    for (const toml::node& item : array) words.push_back(item.as_string()->get());
    return words;
  }
  Numbers numbers{{array.size(), 1, {}}, 1};
  if (!array.is_homogeneous(toml::node_type::array)) {
    append_numbers(array, numbers.matrix.values, context);
    return numbers;
  }
  numbers.rank = 2;
  numbers.matrix.columns = array[0].as_array()->size();
  for (std::size_t row = 0; row < array.size(); ++row) {
    const toml::array& cells = *array[row].as_array();
    if (cells.size() != numbers.matrix.columns) {
      refuse(context, " has ", count_of(static_cast<long long>(cells.size()), "value"), " in row ", row + 1, " but ",
             numbers.matrix.columns, " in row 1.");
    }
    append_numbers(cells, numbers.matrix.values, context);
  }
  return numbers;
}

void put_node(Entries& entries, const std::string& key, const toml::node& node, const Source& source) {
  if (const toml::table* table = node.as_table()) {
    std::set<std::string> seen;
    for (const auto& [name, child] : *table) {
      const std::string inner = concat(key, key.empty() ? "" : ".", name.str());
      if (!seen.insert(child.is_table() ? lower_case(inner) : canonical_key(inner)).second)
        refuse(source.where(child.source()), inner, " is given twice, in different letter case.");
      put_node(entries, inner, child, source);
    }
    return;
  }
  Entry entry{.value = {}, .where = source.where(node.source())};
  if (const toml::array* array = node.as_array()) {
    entry.value = read_array(*array, entry.where + key);
  } else if (const auto* text = node.as_string()) {
    entry.value = text->get();
  } else if (const auto* integer = node.as_integer()) {
    entry.value = scalar(static_cast<double>(integer->get()));
  } else if (const auto* real = node.as_floating_point()) {
    entry.value = scalar(real->get());
  } else {
    refuse(entry.where, key, " must be a number, a string or an array.");
  }
  put(entries, key, std::move(entry), source.file.parent_path());
}

/// Where the string that opens at `at` ends.
std::size_t end_of_string(std::string_view text, std::size_t at) {
  const std::string triple(3, text[at]);
  const std::string_view mark = text.substr(at, text.substr(at).starts_with(triple) ? 3 : 1);
  for (at += mark.size(); at < text.size() && !text.substr(at).starts_with(mark); ++at)
    at += text[at] == '\\' && mark[0] == '"' ? 1 : 0;
  return mark.size() == 1 ? at : text.find_first_not_of(mark[0], at) - 1;
}

/// toml++ nests a table for each part of a key, and would overflow the stack.
toml::table parse_shallow(std::string_view text, const Source& source) {
  constexpr int kMostDots = 8;
  int dots = 0;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (text[at] == '#')
      at = text.find('\n', at) - 1;
    else if (text[at] == '"' || text[at] == '\'')
      at = end_of_string(text, at);
    else if (std::string_view(",=\n[]{}").find(text[at]) != std::string_view::npos)
      dots = 0;
    else if (text[at] == '.' && ++dots > kMostDots) {
      const auto line = static_cast<toml::source_index>(1 + std::ranges::count(text.substr(0, at), '\n'));
      refuse(source.where({{line, 1}, {}, {}}), "a key has over ", kMostDots, " dotted parts.");
    }
  }
  return toml::parse(text);
}

}  // namespace

void put_toml(Entries& entries, std::string_view text, const std::filesystem::path& file) {
  const Source source{file};
  try {
    put_node(entries, "", parse_shallow(text, source), source);
  } catch (const toml::parse_error& error) {
    refuse(source.where(error.source()), "this is not TOML: ", error.description(), ".");
  }
}

void put_toml_value(Entries& entries, const std::string& key, std::string_view text) {
  text = trim(text);
  if (const std::optional<double> number = parse_number(text)) return put(entries, key, {scalar(*number), ""});
  const bool bare = !text.empty() && text.find_first_of("[{\"'") != 0;
  if (bare && std::ranges::count(text, '.') > 1) return put(entries, key, {std::string(text), ""});  // a path
  const Source source{{}, false};
  try {
    put_node(entries, key, *parse_shallow(concat("value = ", text), source).get("value"), source);
  } catch (const toml::parse_error& error) {
    if (!bare) refuse(key, ": ", quote(text), " is not a TOML value: ", error.description(), ".");
    put(entries, key, {std::string(text), ""});
  }
}

}  // namespace svmc
