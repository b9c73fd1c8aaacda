// How many cores this process may use.
#pragma once

#include <filesystem>

namespace svmc {

/// The least that the calling thread's affinity, the control groups' quotas and OMP_NUM_THREADS allow.
int available_threads();

/// In cores: the tightest quota of the control groups, of version 1 or 2, that this process is in or under. `root`
/// holds proc and sys.
double cpu_quota(const std::filesystem::path& root);

}  // namespace svmc
