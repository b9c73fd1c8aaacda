// Entries as TOML or JSON, whose values are written alike.
#include <nlohmann/json.hpp>

#include "host/io/text.hpp"
#include "host/model/entries.hpp"

namespace svmc {
namespace {

using Json = nlohmann::json;

Json as_json(const Numbers& numbers) {
  const Matrix& matrix = numbers.matrix;
  const auto number = [](double x) {
    const bool whole = std::abs(x) < 1e15 && x == std::trunc(x);
    return whole ? Json(static_cast<std::int64_t>(x)) : Json(x);
  };
  if (numbers.rank == 0) return number(matrix.values[0]);
  Json rows = Json::array();
  for (std::size_t r = 0; r < matrix.rows; ++r) {
    Json row = Json::array();
    for (const double x : matrix.row(r)) row.push_back(number(x));
    rows.push_back(numbers.rank == 1 ? row[0] : row);
  }
  return rows;
}

Json as_json(const Value& value) {
  if (const auto* numbers = std::get_if<Numbers>(&value)) return as_json(*numbers);
  if (const auto* words = std::get_if<Words>(&value)) return *words;
  return std::get<std::string>(value);
}

std::string dump(const Json& json) { return json.dump(-1, ' ', false, Json::error_handler_t::replace); }

std::string as_toml(const Value& value) {
  const Json json = as_json(value);
  if (!json.is_array() || json.size() < 2 || !json[0].is_array()) return dump(json);
  std::string text = "[\n";
  for (const Json& row : json) text += concat("  ", dump(row), ",\n");
  return text + "]";
}

}  // namespace

std::string to_toml(const Entries& entries) {
  std::string text;
  for (const std::string table : {"state", "dynamics", "emission", "proposal", "filter", "learning", "offline"}) {
    std::string body;
    for (const auto& [key, entry] : entries) {
      if (key.starts_with(table + ".")) body += concat(key.substr(table.size() + 1), " = ", as_toml(entry.value), "\n");
    }
    if (!body.empty()) text += concat(text.empty() ? "[" : "\n[", table, "]\n", body);
  }
  return text;
}

std::string to_json(const Entries& entries) {
  Json json = Json::object();
  for (const auto& [key, entry] : entries) {
    std::string pointer = "/" + key;
    std::ranges::replace(pointer, '.', '/');
    json[Json::json_pointer(pointer)] = as_json(entry.value);
  }
  return dump(json);
}

}  // namespace svmc
