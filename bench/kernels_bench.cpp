// What a step costs on the virtual GPU, by its counters, as a table. It counts; it does not time.
#include <algorithm>
#include <iostream>

#include "vgpu.hpp"
#include "workloads.hpp"

namespace svmc::benchmarks {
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
  constexpr std::int64_t steps = 2;
  ::setenv("SVMC_KERNEL", kernel, 1);  // NOLINT(concurrency-mt-unsafe): there is one thread
  Filter filter(work.model, {.method = method, .backend = Backend::cuda, .particles = kParticles, .ess_threshold = 1});
  filter.run(rows(work, 0, 2));
  vgpu::counters() = {};
  filter.run(rows(work, 2, steps));
  const vgpu::Counters& total = vgpu::counters();
  const auto a_particle = [](std::int64_t of_warps) { return 32 * of_warps / steps / kParticles; };
  std::cout << "| " << name << " | " << kernel << " | " << total.launches / steps << " | "
            << a_particle(total.instructions) << " | " << a_particle(total.sectors) << " | "
            << total.serial_instructions / steps << " |" << std::endl;
}

}  // namespace
}  // namespace svmc::benchmarks

int main() {
  using namespace svmc::benchmarks;
  vgpu::settings().multiprocessors = 132;  // an H100's
  std::cout << "| 125,000 particles | kernels | launches | instructions a particle | bytes a particle | "
               "serial instructions |\n|---|---|---|---|---|---|\n";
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
