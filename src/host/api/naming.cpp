// How a Filter takes the names of its columns: as targets, as channels, and as the channels of a new recording.
#include "host/api/live.hpp"
#include "support/table_checks.hpp"
#include "support/text.hpp"

namespace svmc {

Words Filter::Impl::noted_names(const char* which) const {
  const auto& all = live && live->is_away() ? live->notes() : notes;
  const auto note = all.find(which);
  return lines_of(note == all.end() ? "" : note->second);
}

std::string Filter::Impl::channel_name(Index channel) const {
  const Words names = channel_names();
  return channel >= std::ssize(names) || names[channel].empty() ? numbered_channel(channel)
                                                                : concat("channel ", quote(names[channel]));
}

void Filter::Impl::name_columns(const Words& names) {
  if (names.empty() || names == parts.columns()) return;
  const bool has_met_data = caught_up().spec.channels > 0;
  RowParts next = parts.for_columns(names, has_met_data ? "" : options.targets);
  if (!has_met_data && !next.targets().empty() && !options.learn)
    refuse("without learning, nothing would tell the targets. Calibrate first, and start from the saved filter.");
  Words channels = next.channels();
  const Words known = channel_names();
  if (!(starts_recording && match_channels(channels, next))) {
    channels.insert(channels.end(), known.end() - std::min<std::ptrdiff_t>(next.absent, std::ssize(known)),
                    known.end());
    if (moves_a_column(channels, known))
      refuse("the columns are in another order than the model was learned from, which is ", join(known, ", "), ".");
    if (starts_recording && are_named(channels) && are_named(known) && channels != known) {
      if (!next.targets().empty() && std::ranges::find_first_of(channels, known) == channels.end())
        refuse("no channel has the name of one of the saved filter's, such as ", quote(known[0]), ".");
      warnings.emplace_back("some channels have other names than the saved filter's, and are taken by their places.");
    }
    const bool blank = std::ranges::all_of(next.channels(), &std::string::empty);
    if (!blank || channels.size() != known.size()) notes[kChannelNamesNote] = as_lines(channels);
  }
  parts = std::move(next);
}

/// A model that cannot fit new channels takes them for renamed ones, if they are in the places of those that are gone.
bool Filter::Impl::match_channels(Words channels, RowParts& next) {
  const Words known = channel_names();
  if (!estimator || !are_named(channels) || !are_named(known) || std::ssize(known) != spec.channels) return false;
  Matching sources;
  Words added;
  for (const std::string& name : channels) {
    const Index source = std::ranges::find(known, name) - known.begin();
    sources.push_back(source < spec.channels ? source : -1);
    if (sources.back() < 0) added.push_back(name);
  }
  for (const std::string& name : added) {
    if (concat(',', options.targets, ',').find(concat(',', name, ',')) != std::string::npos)
      refuse("the saved filter has no target ", quote(name), ". It has ", join(next.targets(), ", "), ".");
  }
  const bool fits_channels = supervisor() != nullptr && finds_loadings(model.given);
  if (added.size() == channels.size() || (!added.empty() && !fits_channels && channels.size() == known.size()))
    return false;
  const std::size_t present = channels.size();
  for (Index c = 0; c < spec.channels; ++c) {
    if (std::ranges::count(sources, c) == 0) sources.push_back(c), channels.push_back(known[c]);
  }
  if (channels != known && (!can_rematch(spec) || model.is_plant())) return false;
  if (!added.empty() && !fits_channels)
    refuse("the saved filter has no channel ", quote(added[0]),
           ", and learns no loadings. Leave out the columns that are new.");

  notes[kChannelNamesNote] = as_lines(channels);
  next.absent = channels.size() - present;
  for (const std::string& name : std::span(channels).subspan(present))
    warnings.push_back(concat("channel ", quote(name), " is gone. It counts as missing."));
  if (channels != known) rematch(sources);
  return true;
}

void Filter::Impl::rematch(const Matching& sources) {
  if (auto* const supervised = dynamic_cast<Supervisor*>(estimator.get())) return supervised->rematch(sources);
  spec.emission = estimator->learned().emission;
  Archive archive;
  estimator->save(archive);
  archive = rematched(std::move(archive), model, sources);
  static_cast<Start&>(model) = rematched(model, sources);
  make_whole();
  estimator->restore(archive);
  estimator->reset_emission();
}

std::span<RowView> Filter::Impl::split(std::span<RowView> rows) {
  if (rows.empty()) return rows;
  if (parts.columns().empty() && !options.targets.empty()) {
    Words names = channel_names();
    names.size() == rows[0].observation.size() ? void(notes.erase(kChannelNamesNote))
                                               : names.assign(rows[0].observation.size(), "");
    name_columns(names);
  }
  starts_recording = false;
  return parts.split(rows);
}

}  // namespace svmc
