// What a step costs on the virtual GPU, by its counters, as a line of JSON for each model and kind of kernel. It
// counts; it does not time.
#include <algorithm>
#include <iostream>

#include "host/engine/projection.hpp"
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
void count(const std::string& name, const Workload& work, const char* method, const char* kernel) {
  constexpr std::size_t steps = 2;
  ::setenv("SVMC_KERNEL", kernel, 1);  // NOLINT(concurrency-mt-unsafe): there is one thread
  Filter filter(work.model, {.method = method, .backend = Backend::cuda, .particles = kParticles, .ess_threshold = 1});
  filter.run(rows(work, 0, 2));
  vgpu::counters() = {};
  filter.run(rows(work, 2, steps));
  const vgpu::Counters& total = vgpu::counters();
  const auto a_step = [](std::int64_t count) { return static_cast<double>(count) / steps; };
  const StepCounts counts{a_step(total.launches), a_step(total.serial_instructions), 32 * a_step(total.instructions),
                          32 * a_step(total.sectors)};
  const auto advance = std::ranges::find_if(
      total.by_kernel, [](const auto& each) { return each.first.find("advance") != std::string::npos; });
  std::cout << R"({"name": ")" << name << R"(", "kernel": ")" << kernel << R"(", "launches": )" << counts.launches
            << R"(, "serial": )" << counts.serial_instructions << R"(, "instructions": )"
            << counts.thread_instructions / kParticles << R"(, "bytes": )" << counts.sector_bytes / kParticles
            << R"(, "resident_warps": )" << advance->second.resident_warps << R"(, "projected_seconds": {)";
  for (std::int64_t particles = 1000; particles <= 100'000'000; particles *= 10) {
    const double scale = static_cast<double>(particles) / kParticles;
    std::cout << '"' << particles << R"(": )"
              << projected_gpu_seconds({counts.launches, counts.serial_instructions, scale * counts.thread_instructions,
                                        scale * counts.sector_bytes})
              << ", ";
  }
  std::cout << '"' << kParticles << R"(": )" << projected_gpu_seconds(counts) << "}}" << std::endl;
}

}  // namespace
}  // namespace svmc::bench

int main() {
  using namespace svmc::bench;
  vgpu::settings().multiprocessors = 48;  // an RTX A4000's
  Workload network = simulated(example("network"), 4);
  network.model.set("proposal.kind", "mlp");
  for (const char* kernel : {"compiled", "general"}) {
    count("Table 1, bootstrap", table1(), "bootstrap", kernel);
    count("Table 1, guided", table1(), "svmc", kernel);
    count("NASCAR GP, guided", nascar(4), "svmc", kernel);
    count("Table 2, guided, learning", simulated(example("network"), 4), "svmc", kernel);
    count("Table 2, mlp, learning", network, "svmc", kernel);
  }
}
