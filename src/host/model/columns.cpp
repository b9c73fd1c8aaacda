#include "host/model/columns.hpp"

#include "host/model/mechanism.hpp"

namespace svmc {
namespace {

Words listed(const Entries& entries, const std::string& key) {
  return entries.contains(key) ? std::get<Words>(entries.at(key).value) : Words();
}

/// Names that the model gives stand for the columns in order, unless the data have some of them.
bool takes_names(const Words& given, const Words& names) {
  return given.empty() || std::ranges::find_first_of(given, names) != given.end();
}

}  // namespace

std::set<std::string> mentioned_names(const Entries& entries) {
  std::set<std::string> names;
  for (const auto& [key, entry] : entries) {
    const bool lists = std::holds_alternative<Words>(entry.value) && !key.starts_with("data.");
    for (const std::string& text : lists                        ? std::get<Words>(entry.value)
                                   : key.starts_with("define.") ? Words{std::get<std::string>(entry.value)}
                                                                : Words()) {
      for (std::string& name : names_in_formula(text)) names.insert(std::move(name));
    }
  }
  return names;
}

bool counts_channels_by_data(const Entries& entries) {
  return listed(entries, "emission.log_density").size() == 1 && !entries.contains("data.channels");
}

Entries with_columns(Entries entries, const ColumnNames& columns, std::size_t channels) {
  if (!columns.inputs.empty() && takes_names(listed(entries, "data.inputs"), columns.inputs)) {
    const std::set<std::string> used = mentioned_names(entries);
    if (std::ranges::any_of(columns.inputs,
                            [&](const std::string& name) { return used.contains(name) && !is_reserved_name(name); }))
      put(entries, "data.inputs", {columns.inputs, ""});
  }
  Words names = columns.channels;
  if (channels > 0) names.resize(channels);
  const Words given = listed(entries, "data.channels");
  if (entries.contains("emission.log_density") && !names.empty() &&
      (given.size() != names.size() || takes_names(given, columns.channels)))
    put(entries, "data.channels", {names, ""});
  return entries;
}

Entries with_guessed_inputs(Entries entries) {
  constexpr std::size_t kMostGuesses = 64;
  for (Words names = listed(entries, "data.inputs"), guessed;;) {
    try {
      is_mechanism(entries) ? void(read_mechanism_alone(entries)) : void(read_spec(entries));
      return entries;
    } catch (const UnknownName& unknown) {
      if (std::ranges::count(names, unknown.name) > 0 || guessed.size() == kMostGuesses) throw;
      names.push_back(guessed.emplace_back(unknown.name));
      put(entries, "data.inputs", {names, ""});
    }
  }
}

}  // namespace svmc
