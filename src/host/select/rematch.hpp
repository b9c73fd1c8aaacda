// A started model, carried over to a recording that has other channels, or the same in another order.
#pragma once

#include "host/files/archive.hpp"
#include "host/start/start.hpp"

namespace svmc {

/// For each channel, its number before, or −1 if it is new.
using Matching = std::vector<Index>;

/// Of a matrix with a row for each channel.
Mat matched_rows(const Mat& rows, const Matching& sources, double if_new);

/// Whether the channels are only the rows of its emission's arrays, and not also in formulas or other networks.
bool can_rematch(const Spec& spec);

/// A new channel has the commonest family, and no loadings. The spec may have gaps.
Spec rematched(const Spec& spec, const Matching& sources);
Start rematched(const Start& start, const Matching& sources);

/// Of the estimator of `start`. Once restored, its emission is to be reset.
Archive rematched(Archive archive, const Start& start, const Matching& sources);

}  // namespace svmc
