// Families that are given by the names of their channels.
#include <fnmatch.h>

#include <cstring>
#include <set>

#include "host/model/spec.hpp"
#include "support/text.hpp"

namespace svmc {

/// A channel's own name comes before any pattern, and a longer pattern before a shorter one.
Entries with_named_channels(Entries entries, const Words& names) {
  std::map<std::string, Entry> patterns;
  for (const auto& [key, entry] : entries) {
    if (key.starts_with(kFamilyTable)) patterns[key.substr(std::strlen(kFamilyTable))] = entry;
  }
  if (patterns.empty() || std::ranges::all_of(names, &std::string::empty)) return entries;
  Words families;
  std::set<std::string> used;
  for (const std::string& name : names) {
    const std::string* best = nullptr;
    for (const auto& [pattern, entry] : patterns) {
      const bool matches = ::fnmatch(pattern.c_str(), name.c_str(), 0) == 0;
      if (matches && (best == nullptr || pattern.size() > best->size())) best = &pattern;
    }
    if (patterns.contains(name)) best = &name;
    if (best == nullptr)
      refuse(patterns.begin()->second.where, "emission.family has no pattern for the channel ", quote(name),
             ". The pattern \"*\" takes all the rest.");
    used.insert(*best);
    families.push_back(std::get<std::string>(patterns[*best].value));
  }
  for (const auto& [pattern, entry] : patterns) {
    if (!used.contains(pattern) && pattern != "*")
      refuse(entry.where, "emission.family names ", quote(pattern), ", which is no channel's. Did you mean ",
             quote(nearest(pattern, names)), "?");
  }
  put(entries, "emission.family", {families, patterns.begin()->second.where});
  return entries;
}

}  // namespace svmc
