// Entries as TOML or JSON, whose values are written alike.
#include <cstring>
#include <nlohmann/json.hpp>
#include <set>

#include "host/model/entries.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

constexpr std::string_view kColumnsComment = "# channels and inputs: ";

// A nlohmann array or object allocates as it is destroyed, which ends a program that is out of memory. So only single
// values pass through that library.
std::string dump(const nlohmann::json& value) {
  return value.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

std::string as_text(double x) {
  return std::abs(x) < 1e15 && x == std::trunc(x) ? dump(static_cast<std::int64_t>(x)) : dump(x);
}

template <class Items, class Write>
std::string as_list(const Items& items, Write write) {
  std::string text;
  for (const auto& item : items) text.append(text.empty() ? "" : ",").append(write(item));
  return concat('[', text, ']');
}

/// With `by_lines`, each of a matrix's rows has its own.
std::string as_text(const Value& value, bool by_lines) {
  if (const auto* word = std::get_if<std::string>(&value)) return dump(*word);
  if (const auto* words = std::get_if<Words>(&value)) {
    constexpr std::size_t kLongestList = 100;
    std::string list = as_list(*words, dump);
    if (!by_lines || list.size() <= kLongestList) return list;
    list = "[\n";
    for (const std::string& word : *words) list += concat("  ", dump(word), ",\n");
    return list + ']';
  }
  const auto& [matrix, rank, file, headed] = *numbers_in(value);
  constexpr std::size_t kMostInlined = 1'000'000;
  if (std::holds_alternative<Bulk>(value) && !file.empty() && matrix.values.size() > kMostInlined)
    return dump(std::filesystem::absolute(file).string());
  const auto number = [](double x) { return as_text(x); };
  if (rank < 2) return rank == 0 ? number(matrix.values[0]) : as_list(matrix.values, number);
  Words rows;
  for (std::size_t r = 0; r < matrix.rows; ++r) rows.push_back(as_list(matrix.row(r), number));
  return by_lines && rows.size() > 1 ? concat("[\n  ", join(rows, ",\n  "), ",\n]") : concat('[', join(rows, ","), ']');
}

/// The keys that start with the prefix.
std::string as_object(const Entries& entries, const std::string& prefix) {
  Words members;
  std::set<std::string> tables;
  for (auto at = entries.lower_bound(prefix); at != entries.end() && at->first.starts_with(prefix); ++at) {
    const std::size_t dot = prefix == kFamilyTable ? std::string::npos : at->first.find('.', prefix.size());
    const std::string name = at->first.substr(0, dot).substr(prefix.size());
    if (dot == std::string::npos) {
      members.push_back(concat(dump(name), ':', as_text(at->second.value, false)));
    } else if (tables.insert(name).second) {
      members.push_back(concat(dump(name), ':', as_object(entries, at->first.substr(0, dot + 1))));
    }
  }
  return concat('{', join(members, ","), '}');
}

}  // namespace

std::string to_toml(const Entries& entries) {
  std::string text;
  for (const std::string table : {"data", "parameters", "functions", "tables", "covariates", "define", "time", "state",
                                  "dynamics", "emission", "proposal", "filter", "learning", "offline"}) {
    std::string body;
    for (const auto& [key, entry] : entries) {
      if (!key.starts_with(table + ".")) continue;
      const std::string name = key.starts_with(kFamilyTable) ? "family." + dump(key.substr(std::strlen(kFamilyTable)))
                                                             : key.substr(table.size() + 1);
      body += concat(name, " = ", as_text(entry.value, true), "\n");
    }
    if (!body.empty()) text += concat(text.empty() ? "[" : "\n[", table, "]\n", body);
  }
  return text;
}

std::string columns_comment(const ColumnNames& columns) {
  if (columns.channels.empty() && columns.inputs.empty()) return "";
  return concat(kColumnsComment, '[', as_list(columns.channels, dump), ',', as_list(columns.inputs, dump), "]\n");
}

ColumnNames read_columns_comment(std::string_view toml) {
  if (!toml.starts_with(kColumnsComment)) return {};
  try {
    const auto lists = nlohmann::json::parse(toml.substr(0, toml.find('\n')).substr(kColumnsComment.size()));
    return {lists.at(0).get<Words>(), lists.at(1).get<Words>()};
  } catch (const nlohmann::json::exception&) {
    return {};  // it is only a comment, and may have been edited
  }
}

std::string to_json(const Entries& entries) { return as_object(entries, ""); }

}  // namespace svmc
