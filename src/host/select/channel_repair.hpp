// Repairs the emission of channels that are wrong by more than gradient steps could soon undo.
//
// Given the states, a channel's emission is a regression, so one M step of EM on the latest rows gives it in closed
// form. Draws from the posteriors stand for the states, or their means for a channel that had no part in them. The
// result replaces the present values only if a likelihood-ratio test is overwhelming; small errors are left to Adam,
// which remembers far more rows.
#pragma once

#include "host/select/row_log.hpp"
#include "host/start/start.hpp"

namespace svmc {

struct Repair {
  Index channel;
  Index rows_ago;  ///< when the values that it was fitted to began
  Vec values;
  bool changes = true;  ///< false for a suspected channel that is admitted again as it was
};

/// Changes the emission and the channels' frame in `now`, and says where.
std::vector<Repair> repair_channels(const LoggedRows& rows, const LoggedStates& states, const Screen& screen,
                                    Start& now);

/// The same for the suspected channels that have been withheld for long enough. The state owes them nothing, so each
/// keeps its values unless a new fit wins the one comparison.
std::vector<Repair> repair_suspects(const LoggedRows& rows, const LoggedStates& states, const Screen& screen,
                                    Start& now);

/// Whether they are of most channels that the filter was shown. Then it is the state that is lost, and fitting them to
/// it would hide that.
bool is_most_channels(std::span<const Repair> repairs, const LoggedRows& rows);

}  // namespace svmc
