// What a step costs on the virtual GPU, by its counters, as JSON. It counts; it does not time.
#include <algorithm>
#include <iostream>

#include "vgpu.hpp"
#include "workloads.hpp"

namespace svmc::bench {
namespace {

constexpr std::int64_t kParticles = 125'000;

Recording rows(const Workload& work, std::size_t first, std::size_t count) {
  const Matrix& all = work.data.observations;
  Recording part{{count, all.columns, std::vector<double>(count * all.columns)}};
  std::copy_n(all.row(first).data(), part.observations.values.size(), part.observations.values.data());
  return part;
}

/// Every step resamples, which is the dearer case. The first rows, which start from the prior, are left out.
void count(const char* name, const Workload& work, const char* method, const char* after) {
  constexpr std::size_t steps = 2;
  Filter filter(work.model, {.method = method, .backend = Backend::cuda, .particles = kParticles, .ess_threshold = 1});
  filter.run(rows(work, 0, 2));
  vgpu::counters() = {};
  filter.run(rows(work, 2, steps));
  const vgpu::Counters& total = vgpu::counters();
  const auto each = [](std::int64_t by_warp) { return 32.0 * static_cast<double>(by_warp) / steps / kParticles; };
  std::cout << '"' << name << R"(": {"launches": )" << total.launches / steps << R"(, "waits_inside": )"
            << total.waits - 1 << R"(, "bytes": )" << each(total.sectors) << R"(, "instructions": )"
            << each(total.instructions);
  for (const auto& [kernel, done] : total.by_kernel) {
    if (kernel.find("advance") != std::string::npos)
      std::cout << R"(, "threads": )" << done.threads << R"(, "shared_bytes": )" << done.shared_bytes;
  }
  std::cout << '}' << after << std::endl;
}

}  // namespace
}  // namespace svmc::bench

int main() {
  using namespace svmc::bench;
  vgpu::settings().multiprocessors = 48;  // an RTX A4000's
  std::cout << '{';
  count("Table 1, bootstrap", table1(), "bootstrap", ",");
  count("Table 1, guided", table1(), "svmc", ",");
  count("NASCAR GP, guided", nascar(4), "svmc", ",");
  Workload learning = simulated(example("network"), 4);
  learning.model.set("dynamics.learn", "noise");
  count("Table 2, guided, learning", learning, "svmc", "}");
}
