#include "host/files/columns.hpp"

#include <fnmatch.h>

#include <algorithm>
#include <charconv>

#include "support/table_checks.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

std::optional<std::size_t> whole_number(std::string_view text) {
  std::size_t value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  return error == std::errc{} && end == text.data() + text.size() ? std::optional(value) : std::nullopt;
}

/// A number or a range wins, then an exact name, then a glob, then a glob in any letter case.
std::vector<std::size_t> select_item(const std::string& item, const Names& names, const std::string& context) {
  std::vector<std::size_t> found;
  const auto collect = [&](auto matches) {
    for (std::size_t i = 0; i < names.size(); ++i) {
      if (!names[i].empty() && matches(names[i])) found.push_back(i);
    }
    return !found.empty();
  };
  const std::size_t dash = item.find_first_of("-:");
  const auto first = whole_number(item.substr(0, dash));
  const auto last = dash == std::string::npos ? first : whole_number(item.substr(dash + 1));
  if (first && last) {
    if (*first < 1 || *last < *first || *last > names.size())
      refuse(context, item, " is not within the columns, which are numbered from 1 to ", names.size(), ".");
    for (std::size_t i = *first; i <= *last; ++i) found.push_back(i - 1);
    return found;
  }
  if (collect([&](const std::string& name) { return name == item; })) {
    if (found.size() > 1) refuse(context, found.size(), " columns are named ", quote(item), ". Choose by number.");
    return found;
  }
  for (const int flags : {0, FNM_CASEFOLD}) {
    if (collect([&](const std::string& name) { return ::fnmatch(item.c_str(), name.c_str(), flags) == 0; }))
      return found;
  }
  if (std::ranges::all_of(names, &std::string::empty))
    refuse(context, "there is no header to look for ", quote(item), " in. Choose by number.");
  refuse(context, "no column matches ", quote(item), ". Did you mean ", quote(nearest(item, names)), "?");
}

std::size_t place_of(const std::string& name, const Names& names) {
  return std::ranges::find(names, lower_case(name), lower_case) - names.begin();
}

std::vector<std::size_t> columns_named(Names wanted, const Names& names, std::optional<std::size_t> time,
                                       const std::string& file) {
  if (std::ranges::all_of(names, &std::string::empty) || std::ranges::count(wanted, "") > 0) wanted.clear();
  std::vector<std::size_t> columns;
  for (const std::string& name : wanted) {
    if (columns.emplace_back(place_of(name, names)) == names.size())
      refuse(file, ": there is no column ", quote(name), ". It needs ", join(wanted, ", "), ".");
  }
  for (std::size_t i = has_index(names) ? 1 : 0; wanted.empty() && i < names.size(); ++i) {
    if (i != time) columns.push_back(i);
  }
  return columns;
}

/// u1, u2, …, as far as the file has them.
Names numbered_inputs(const Names& names) {
  Names found;
  while (place_of(concat('u', found.size() + 1), names) < names.size()) found.push_back(concat('u', found.size() + 1));
  return found;
}

std::optional<std::size_t> find_time(const ReadOptions& options, const Names& names) {
  for (const std::string& wanted : options.time_if_named) {
    for (std::size_t i = 0; i < names.size(); ++i) {
      const bool taken = options.named && place_of(names[i], *options.named) < options.named->size();
      if (!taken && (wanted.empty() ? names_a_time(names[i]) : i == place_of(wanted, names))) return i;
    }
  }
  return std::nullopt;
}

}  // namespace

std::vector<std::size_t> select_columns(const std::string& list, const Names& names, const std::string& option,
                                        const std::string& file) {
  std::vector<std::size_t> chosen;
  const bool one_name = list.find(',') != std::string::npos && std::ranges::count(names, list) > 0;
  for (std::size_t start = 0; start < list.size();) {
    const std::size_t end = one_name ? list.size() : std::min(list.find(',', start), list.size());
    const auto item = select_item(std::string(trim(std::string_view(list).substr(start, end - start))), names,
                                  concat(file, file.empty() ? "" : ": ", option, ": "));
    chosen.insert(chosen.end(), item.begin(), item.end());
    start = end + 1;
  }
  return chosen;
}

Columns choose_columns(const ReadOptions& options, const Names& names, const std::string& file) {
  std::vector<std::string> parts(names.size());
  const auto take = [&](const std::string& list, const std::string& option) {
    std::vector<std::size_t> chosen = select_columns(list, names, option, file);
    for (const std::size_t i : chosen) {
      if (!parts[i].empty())
        refuse(file, ": column ", i + 1, " is chosen by ", parts[i], " and again by ", option, ".");
      parts[i] = option;
    }
    return chosen;
  };
  Columns columns{take(options.observe, "--observe"), take(options.inputs, "--inputs"), {}};
  const auto take_one = [&](const std::string& list, const std::string& option) {
    const std::vector<std::size_t> chosen = take(list, option);
    if (chosen.size() > 1) refuse(file, ": ", option, " picks ", chosen.size(), " columns, not one.");
    return chosen.empty() ? std::nullopt : std::optional(chosen[0]);
  };
  columns.trial = take_one(options.bin ? "" : options.trial, "--trial");
  columns.time = take_one(options.time, "--time");
  if (!columns.time) columns.time = find_time(options, names);
  if (options.named) {
    const bool numbered = options.named->empty() && !options.time_if_named.empty();
    columns.observed = columns_named(numbered ? numbered_inputs(names) : *options.named, names, columns.time, file);
    return columns;
  }
  columns.targets = select_columns(options.targets, names, "--targets", file);
  const bool indexed = has_index(names) && parts[0].empty() && std::ranges::count(columns.targets, 0) == 0;
  for (std::size_t i = 0; i < names.size() && !columns.time; ++i) {
    if (parts[i].empty() && ((i == 0 && indexed) || sounds_like_time(names[i]))) columns.clocks.push_back(i);
  }
  for (const std::size_t i : columns.targets) {
    if (!parts[i].empty() && parts[i] != "--observe")
      refuse(file, ": column ", i + 1, " is chosen by ", parts[i], " and again by --targets.");
    if (parts[i].empty() && !options.observe.empty()) columns.observed.push_back(i);
  }
  if (!options.observe.empty()) return columns;

  if (indexed)
    options.warn(
        file + ": the first column has no name, so it is taken for an index and left out. To keep it, use --observe.");
  for (std::size_t i = indexed ? 1 : 0; i < names.size(); ++i) {
    if (!parts[i].empty()) continue;
    if (std::ranges::count(options.ignored, names[i]) > 0 && std::ranges::count(columns.targets, i) == 0) {
      options.warn(concat(file, ": column ", quote(names[i]), " was no channel before, so it is left out."));
      continue;
    }
    columns.observed.push_back(i);
    if (sounds_like_time(names[i]))
      options.warn(
          concat(file, ": column ", quote(names[i]),
                 " is observed as a channel. If it is not one, choose with --observe, or name it with --time."));
  }
  if (columns.observed.empty()) refuse(file, ": no column is left to observe.");
  return columns;
}

}  // namespace svmc
