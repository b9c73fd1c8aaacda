// A long loop that shows its progress, and can be stopped and resumed.
#pragma once

#include "host/inference/estimand.hpp"

namespace svmc {

struct JobSteps {
  std::function<void(std::int64_t iteration)> iterate;
  std::function<void(Archive& archive)> save;
  std::function<void(const Archive& archive)> restore;
};

/// A checkpoint is taken up only if it has the same model, data, seed and `settings`.
void run_job(const Estimand& estimand, const JobOptions& options, const std::string& settings, std::int64_t iterations,
             const JobSteps& steps);

}  // namespace svmc
