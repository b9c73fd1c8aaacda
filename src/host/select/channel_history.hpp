// When each channel was withheld, and when it was fitted anew.
#pragma once

#include "support/linalg.hpp"
#include "svmc/filter.hpp"

namespace svmc {

/// It allocates only when it is made.
class ChannelHistory {
 public:
  explicit ChannelHistory(Index channels) : withheld_(channels) { spells_.reserve(kMostEnded + withheld_.size()); }

  void see(Index channel, bool withheld, std::int64_t step) {
    if (withheld == withheld_[channel]) return;
    withheld_[channel] = withheld;
    if (!withheld) return void(latest(channel).last = step - 1);
    if (spells_.size() == spells_.capacity()) spells_.erase(std::ranges::find_if(spells_, &ChannelSpell::last));
    spells_.push_back({channel, step});
  }

  void see_refit(Index channel, std::int64_t step) {
    see(channel, true, step);
    latest(channel).refitted = true;
    see(channel, false, step + 1);
  }

  const std::vector<ChannelSpell>& spells() const { return spells_; }

 private:
  static constexpr std::size_t kMostEnded = 1000;

  ChannelSpell& latest(Index channel) {
    return *std::ranges::find(spells_.rbegin(), spells_.rend(), channel, &ChannelSpell::channel);
  }

  std::vector<bool> withheld_;
  std::vector<ChannelSpell> spells_;
};

}  // namespace svmc
