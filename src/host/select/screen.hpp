// The screen of math/screen.hpp: how it is started from rows, told of repairs, and saved.
#pragma once

#include "host/files/archive.hpp"
#include "host/select/rematch.hpp"
#include "host/start/survey.hpp"
#include "math/screen.hpp"

namespace svmc {

class Screen {
 public:
  using Verdict = math::Verdict;
  using Channel = math::ScreenedChannel;

  /// A plant's outputs may rest at a limit, or leave their range for good, so only their steps are screened, and one
  /// that sticks while others move.
  enum class Scope { all, steps };

  /// `given` is the model with its gaps, and the rows are those of its start: none, for one that is to be restored.
  Screen(const Spec& given, std::span<const RowView> rows, Scope scope = Scope::all);

  /// The row as the filter is to see it, with its values in the two spans. It allocates nothing.
  RowView pass(const RowView& row, std::span<double> shown, std::span<double> shown_inputs);

  /// For a device to go on from.
  math::Screen<const Channel> view() const {
    return {rules_, channels_.data(), static_cast<int>(channels_.size()), held_inputs_.data(),
            static_cast<int>(held_inputs_.size())};
  }

  // Of the last row.
  std::span<const Channel> channels() const { return channels_; }
  /// A channel changed, though none had at the start.
  bool has_woken() const { return blank_ && std::ranges::any_of(channels_, &Channel::moved); }

  bool is_blank() const { return blank_; }  ///< no channel showed anything at the start
  bool has_unknowns() const { return std::ranges::count(channels_, Channel::kUnknown, &Channel::standing) > 0; }
  Index suspects() const { return std::ranges::count(channels_, Channel::kSuspected, &Channel::standing); }
  bool has_copies() const { return std::ranges::max(channels_, {}, &Channel::source).source >= 0; }
  bool is_unknown(Index channel) const { return channels_[channel].standing == Channel::kUnknown; }
  bool is_suspected(Index channel) const { return channels_[channel].standing == Channel::kSuspected; }
  bool is_copy(Index channel) const { return channels_[channel].source >= 0; }
  bool is_unknown_input(Index input) const { return !std::isnan(held_inputs_[input]); }
  bool holds_input(Index input, double value) const { return is_unknown_input(input) && value != held_inputs_[input]; }

  /// Those that the start found.
  const std::vector<Copy>& copies() const { return copies_; }

  /// The channel is known from now on, and these are its usual values.
  void admit(Index channel, const Vec& values);

  /// It is withheld until it is admitted again.
  void suspect(Index channel) { channels_[channel].standing = Channel::kSuspected; }

  /// See rematch.hpp. A new channel is suspected.
  void rematch(const Matching& sources, const Spec& given);

  /// A copy that is not among these has parted from its sources.
  void keep_copies(std::span<const Copy> copies);

  void save(Archive& archive) const;
  void restore(const Archive& archive);

 private:
  math::ScreenRules rules_;
  bool blank_ = false;
  std::vector<Channel> channels_;
  Vec held_inputs_;  ///< NaN for one that is known
  std::vector<Copy> copies_;
};

/// Whole recordings, as a copy of a screen shows them. What it withholds adds nothing to their evidence.
struct ScreenedRows {
  ScreenedRows(Screen screen, std::span<const RowView> rows);
  ScreenedRows(const ScreenedRows&) = delete;
  ScreenedRows& operator=(const ScreenedRows&) = delete;

  std::vector<double> values;
  std::vector<RowView> views;
};

}  // namespace svmc
