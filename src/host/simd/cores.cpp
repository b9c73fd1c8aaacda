#include "host/simd/cores.hpp"

#include <sched.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <thread>

#include "support/environment.hpp"

namespace svmc {
namespace {

/// Version 2 writes no quota as "max", and version 1 as −1.
double quota_of(const std::filesystem::path& group) {
  double quota = 0;
  double period = 0;
  std::ifstream(group / "cpu.max") >> quota >> period;
  std::ifstream(group / "cpu.cfs_quota_us") >> quota;
  std::ifstream(group / "cpu.cfs_period_us") >> period;
  return quota > 0 && period > 0 ? quota / period : HUGE_VAL;
}

}  // namespace

double cpu_quota(const std::filesystem::path& root) {
  double least = HUGE_VAL;
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string number, controllers, path;
       std::getline(groups, number, ':') && std::getline(groups, controllers, ':') && std::getline(groups, path);) {
    if (!controllers.empty() && ("," + controllers + ",").find(",cpu,") == std::string::npos) continue;
    std::filesystem::path group = root / "sys/fs/cgroup" / controllers;
    least = std::min(least, quota_of(group));
    for (const auto& level : std::filesystem::path(path).relative_path())
      least = std::min(least, quota_of(group /= level));
  }
  return least;
}

int available_threads() {
  static const double quota = std::max(1.0, std::floor(cpu_quota("/")));
  cpu_set_t allowed;
  const double cores =
      ::sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : std::thread::hardware_concurrency();
  const double asked = std::strtod(environment("OMP_NUM_THREADS").c_str(), nullptr);
  return static_cast<int>(std::max(1.0, std::min({cores, quota, asked >= 1 ? asked : HUGE_VAL})));
}

}  // namespace svmc
