// The whole C++ API.
#pragma once

#include <string>
#include <vector>

#include "svmc/bank.hpp"
#include "svmc/bench.hpp"
#include "svmc/filter.hpp"
#include "svmc/model.hpp"
#include "svmc/offline.hpp"
#include "svmc/parameters.hpp"
#include "svmc/simulate.hpp"
#include "svmc/table.hpp"

namespace svmc {

struct BackendInfo {
  std::string name;
  bool usable = false;
  std::string detail;  ///< what it runs on, or why it cannot run
};

SVMC_API std::string version();
SVMC_API std::vector<BackendInfo> backends();

/// The GPUs that this build can run on, as Options::device numbers them.
SVMC_API std::vector<int> gpus();

}  // namespace svmc
