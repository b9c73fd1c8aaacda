// Ten million learning steps with a GP in float32, beside the reference on the same rows: svmc-soak [MILLIONS]
#include <sys/resource.h>

#include <cstdio>

#include "svmc/svmc.hpp"

int main(int argc, char** argv) {
  using namespace svmc;
  constexpr int kBlock = 10'000;
  const long millions = argc > 1 ? std::strtol(argv[1], nullptr, 10) : 10;
  const Model truth = parse_model(R"toml(state = { mean = 0, variance = 1 }
                                         dynamics = { next = ["0.8 * x1 + 0.5 * sin(2 * x1)"], noise = 0.1 }
                                         emission = { C = [[1], [-0.5], [2]], noise = 0.1 })toml");
  const Model untuned = parse_model("state.dim = 1");
  const Model paper = Model(untuned).set("dynamics.kernel_variance", 0.3).set("dynamics.length_scale", 1);
  std::puts(
      "| GP | million | cpu: evidence a step | less the reference's | cpu: µs a step | peak KiB "
      "|\n|---|---|---|---|---|---|");
  for (const auto& [name, model] : {std::pair("adapting", untuned), std::pair("the paper's", paper)}) {
    Filter cpu(model, {.backend = Backend::cpu, .particles = 32, .threads = 1});
    Filter reference(model, {.backend = Backend::reference, .particles = 32});
    for (long million = 0; million < millions; ++million) {
      const Summary before = cpu.summary();
      const double reference_before = reference.summary().log_evidence;
      for (int first = 0; first < 1'000'000; first += kBlock) {
        const Recording rows{
            simulate(truth, {.steps = kBlock, .seed = static_cast<std::uint64_t>(million * 1'000'000 + first)})
                .observations};
        for (Filter* filter : {&cpu, &reference}) {
          filter->start_trial();
          filter->run(rows);
        }
      }
      rusage usage{};
      ::getrusage(RUSAGE_SELF, &usage);
      const double evidence = (cpu.summary().log_evidence - before.log_evidence) / 1e6;
      std::printf("| %s | %ld | %.4f | %+.4f | %.1f | %ld |\n", name, million + 1, evidence,
                  evidence - (reference.summary().log_evidence - reference_before) / 1e6,
                  cpu.summary().seconds - before.seconds, usage.ru_maxrss);
      std::fflush(stdout);
    }
  }
}
