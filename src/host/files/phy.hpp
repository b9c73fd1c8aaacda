// The folder that Kilosort writes and Phy curates.
#pragma once

#include "host/files/spike_list.hpp"

namespace svmc {

bool is_phy_folder(const std::string& path);

/// The spikes of the units in `options.groups`, in samples at the rate of params.py.
SpikeList read_phy(const std::string& folder, const ReadOptions& options);

/// From a line of params.py, which is read and never run.
std::optional<double> phy_sample_rate(std::string_view line);

}  // namespace svmc
