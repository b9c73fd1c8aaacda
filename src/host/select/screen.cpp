#include "host/select/screen.hpp"

#include "host/start/start.hpp"
#include "math/scalar_lanes.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

/// Calls visit(name, fields) for each array of a saved screen, which has those fields of one channel after another.
template <class Visit>
void each_screen_array(Visit visit) {
  using C = Screen::Channel;
  visit("screen channels",
        std::vector{&C::standing, &C::source, &C::last, &C::repeats, &C::stuck_run, &C::mean, &C::variance});
  visit("screen steps", std::vector{&C::usual_step, &C::largest_step, &C::from, &C::doubted});
}

}  // namespace

Screen::Screen(const Spec& given, std::span<const RowView> rows, Scope scope)
    : rules_{.measures = scope == Scope::steps || surveys_channels(given),
             .tests_ranges = scope == Scope::all && finds_loadings(given),
             .may_count = given.targets > 0},
      channels_(given.channels),
      held_inputs_(Vec::Constant(given.inputs, NAN)) {
  for (Index c = 0; c < given.channels; ++c) channels_[c].family = given.emission.families[c];
  if (rows.empty()) return;
  const HeldRows held = scope == Scope::all ? hold_rows(given, rows) : copy_rows(given, rows);
  for (Index c = 0; c < given.channels; ++c) admit(c, held.observations.col(c));
  for (Index c = 0; c < given.channels && given.channels > 1 && scope == Scope::steps; ++c)
    channels_[c].stuck_run = stuck_run(held.observations.col(c));
  if (scope == Scope::steps) return;
  const Survey& found = held.found;
  blank_ = found.blank;
  copies_ = found.copies;
  for (Index c = 0; c < given.channels; ++c) {
    channels_[c].stuck_run = found.stuck_runs[c];
    channels_[c].standing = found.unknown[c] ? Channel::kUnknown : Channel::kKnown;
  }
  for (const Copy& copy : copies_) channels_[copy.channel].source = static_cast<double>(copy.sources[0]);
  for (Index i = 0; i < given.inputs; ++i) held_inputs_[i] = found.unknown_inputs[i] ? held.inputs(0, i) : NAN;
}

void Screen::admit(Index channel, const Vec& values) {
  Channel& own = channels_[channel];
  const Vec seen = without_missing(values);
  const bool measured = rules_.measures && math::has_noise(own.family);
  const bool varies = measured && seen.size() > 2 && seen.minCoeff() < seen.maxCoeff();
  if (own.standing != Channel::kKnown && measured) own.stuck_run = stuck_run(values);
  own.standing = Channel::kKnown;
  own.mean = varies ? seen.mean() : 0;
  own.variance = varies ? column_variances(seen)[0] : HUGE_VAL;
  const Index count = seen.size() - 1;
  const double large = varies ? central_range((seen.tail(count) - seen.head(count)).cwiseAbs()).second : 0;
  own.usual_step = own.largest_step = large > 0 ? large : HUGE_VAL;
  own.from = NAN;
  own.doubted = 0;
}

/// A copy must follow its source, so one that no longer does has parted from it.
void Screen::rematch(const Matching& sources, const Spec& given) {
  std::vector<Channel> matched;
  for (Index c = 0; c < given.channels; ++c) {
    Channel& own = matched.emplace_back(sources[c] >= 0 ? channels_[sources[c]] : Channel{Channel::kSuspected});
    const Index source =
        own.source >= 0 ? std::ranges::find(sources, static_cast<Index>(own.source)) - sources.begin() : c;
    own.source = source < c ? static_cast<double>(source) : -1;
    own.family = given.emission.families[c];
  }
  channels_ = std::move(matched);
  copies_.clear();
}

void Screen::keep_copies(std::span<const Copy> copies) {
  for (Index c = 0; c < std::ssize(channels_); ++c) {
    if (std::ranges::count(copies, c, &Copy::channel) == 0) channels_[c].source = -1;
  }
}

RowView Screen::pass(const RowView& row, std::span<double> shown, std::span<double> shown_inputs) {
  const math::Screen<> own = view().at(channels_.data(), held_inputs_.data());
  const math::Screening screening(own, row.observation.data(), row.restart);
  for (int i = 0; i < own.input_count; ++i) shown_inputs[i] = screening.shown_input(i, row.inputs[i]);
  return {shown, shown_inputs, row.restart, NAN, false, row.targets, screening.run(DoubleTeam{}, shown.data())};
}

void Screen::save(Archive& archive) const {
  each_screen_array([&](const char* name, const auto& fields) {
    std::vector<double>& array = archive.arrays[name] = {};
    for (const Channel& own : channels_) {
      for (const auto field : fields) array.push_back(own.*field);
    }
  });
  archive.arrays["screen inputs"] = as_array(held_inputs_);
  archive.arrays["screen blank"] = {blank_ ? 1.0 : 0.0};
}

void Screen::restore(const Archive& archive) {
  each_screen_array([&](const char* name, const auto& fields) {
    const double* saved = archive.array(name, channels_.size() * fields.size()).data();
    for (Channel& own : channels_) {
      for (const auto field : fields) own.*field = *saved++;
    }
  });
  held_inputs_ = as_vector(archive.array("screen inputs", held_inputs_.size()));
  blank_ = archive.count("screen blank", 1) == 1;
  for (const Channel& own : channels_) {
    if (!(own.source < static_cast<double>(channels_.size()) && own.largest_step > 0))
      refuse("its screen is out of range.");
  }
}

ScreenedRows::ScreenedRows(Screen screen, std::span<const RowView> rows) {
  if (rows.empty()) return;
  const std::size_t channels = rows[0].observation.size();
  const std::size_t width = channels + rows[0].inputs.size();
  values.resize(rows.size() * width);
  for (const RowView& row : rows) {
    const std::span<double> own = std::span(values).subspan(views.size() * width, width);
    views.emplace_back(screen.pass(row, own.first(channels), own.subspan(channels))).log_withheld = 0;
  }
}

}  // namespace svmc
