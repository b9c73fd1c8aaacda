#include "host/api/row_parts.hpp"

#include <set>

#include "host/files/columns.hpp"

namespace svmc {

bool are_named(const Words& columns) {
  const std::set distinct(columns.begin(), columns.end());
  return !columns.empty() && distinct.size() == columns.size() && !distinct.contains("");
}

RowParts RowParts::for_columns(const Words& names, const std::string& targets) const {
  RowParts next = *this;
  next.columns_ = names;
  if (targets_.empty()) {
    next.places_ = select_columns(targets, names, "targets", "");
    for (const std::size_t place : next.places_) {
      next.targets_.push_back(names[place].empty() ? concat(place + 1) : names[place]);
      if (std::ranges::count(next.places_, place) > 1)
        refuse("the target ", quote(next.targets_.back()), " is named twice.");
    }
  }
  const bool by_place = names.size() == columns_.size() && !(are_named(names) && are_named(columns_));
  for (std::size_t k = 0; k < targets_.size() && !by_place; ++k)
    next.places_[k] = std::ranges::find(names, targets_[k]) - names.begin();
  if (!next.places_.empty() && next.channels().empty())
    refuse("every column is a target, so no channel is left to tell them.");
  return next;
}

Words RowParts::channels() const {
  Words names;
  for (std::size_t i = 0; i < columns_.size(); ++i) {
    if (!is_target(i)) names.push_back(columns_[i]);
  }
  return names;
}

std::size_t RowParts::present() const {
  return columns_.size() - std::ranges::count_if(places_, [&](std::size_t at) { return at < columns_.size(); });
}

std::size_t RowParts::channels_in(std::size_t given) const {
  return !splits() ? given : given == columns_.size() || given == present() ? present() + absent : 0;
}

void RowParts::find_sources(std::size_t given, std::vector<int>& sources) const {
  const bool whole = given == columns_.size();
  sources.clear();
  for (std::size_t i = 0; i < given; ++i) {
    if (!whole || !is_target(i)) sources.push_back(static_cast<int>(i));
  }
  sources.insert(sources.end(), absent, -1);
  for (const std::size_t place : places_) sources.push_back(whole && place < given ? static_cast<int>(place) : -1);
}

std::vector<int> RowParts::sources(std::size_t given) const {
  std::vector<int> all;
  find_sources(given, all);
  return all;
}

std::span<RowView> RowParts::split(std::span<RowView> rows) {
  if (rows.empty() || !splits()) return rows;
  const std::size_t given = rows[0].observation.size();
  const std::size_t channels = channels_in(given);
  if (channels == 0)
    refuse<RowError>("the row has ", count_of(static_cast<long long>(given), "column"), ", but the filter takes ",
                     columns_.size(),
                     present() < columns_.size() ? concat(", or ", present(), " without the targets.") : ".");
  find_sources(given, sources_);
  values_.resize(rows.size() * sources_.size());
  double* out = values_.data();
  for (RowView& row : rows) {
    const std::span<const double> all = std::exchange(row.observation, {out, channels});
    row.targets = {out + channels, targets_.size()};
    for (const int source : sources_) *out++ = source < 0 ? NAN : all[source];
  }
  return rows;
}

void RowParts::save(Archive& archive) const {
  if (!splits()) return;
  for (const auto& [name, words] : {std::pair("columns", &columns_), std::pair("targets", &targets_)})
    archive.texts[name] = as_lines(*words);
  archive.arrays["target places"].assign(places_.begin(), places_.end());
  archive.arrays["absent channels"] = {static_cast<double>(absent)};
}

void RowParts::restore(const Archive& archive) {
  if (!archive.texts.contains("columns")) return;
  columns_ = lines_of(archive.text("columns"));
  targets_ = lines_of(archive.text("targets"));
  absent = archive.count("absent channels", kMaxChannels);
  for (const double place : archive.array("target places", targets_.size())) {
    const bool inside = place >= 0 && place < static_cast<double>(columns_.size());
    if (inside && is_target(static_cast<std::size_t>(place))) refuse("its targets are out of range.");
    places_.push_back(inside ? static_cast<std::size_t>(place) : columns_.size());
  }
}

}  // namespace svmc
