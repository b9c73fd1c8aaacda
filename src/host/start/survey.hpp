// What some rows show of each channel and input, before any model is fitted to them.
//
// A channel that has not varied says nothing of its scale or its loadings: it is unknown, not zero. A channel that is a
// linear function of others would be explained with no noise at all, a Heywood case, and would capture the state. Both
// are kept from the start, and from the filter.
#pragma once

#include <functional>

#include "host/model/rows.hpp"

namespace svmc {

/// y[channel] = offset + Σ weights[k] · y[sources[k]]
struct Copy {
  Index channel;
  std::vector<Index> sources;
  Vec weights;
  double offset;
};

struct Survey {
  std::vector<bool> unknown;
  std::vector<Copy> copies;
  std::vector<bool> unknown_inputs;
  Vec stuck_runs;      ///< for each channel, a run of equal values so long is a stuck sensor
  bool blank = false;  ///< no channel showed anything. Those whose loadings are given are then taken as they are
};

/// Whether the emission's last weights are left out.
bool finds_loadings(const Spec& spec);

/// Whether there are continuous channels whose noise is for the data to tell.
bool surveys_channels(const Spec& spec);

/// Observations have NaN where they are missing.
Survey survey(const Spec& spec, const Mat& observations, const Mat& inputs);

/// Infinite for a channel that has hardly changed.
double stuck_run(const Vec& channel);

/// Among the continuous channels.
std::vector<Copy> find_copies(const EmissionSpec& emission, const Mat& observations);

/// Makes unknown channels, copies and stuck runs missing.
void hide_surveyed(const Survey& found, Mat& observations);

/// Gives each copy the emission that its sources imply.
void describe_copies(std::span<const Copy> copies, Spec& spec);

/// What to call a channel in a message.
using ChannelNamer = std::function<std::string(Index channel)>;
std::string numbered_channel(Index channel);

std::string copy_warning(const Copy& copy, const ChannelNamer& name);

}  // namespace svmc
