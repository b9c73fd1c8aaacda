// Whole runs through the public API, on one thread.
#include <benchmark/benchmark.h>

#include <algorithm>
#include <chrono>

#include "workloads.hpp"

namespace svmc::benchmarks {
namespace {

using benchmark::State;

Options one_thread(std::int64_t particles) { return {.backend = Backend::cpu, .particles = particles, .threads = 1}; }

template <class Call>
double seconds_of(Call call) {
  const auto start = std::chrono::steady_clock::now();
  call();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

/// From a new filter to its last result.
void whole(State& state, const Workload& work, std::int64_t particles) {
  while (state.KeepRunning()) Filter(work.model, one_thread(particles)).run(work.data);
}

/// One step of a filter in its stride. An item is a particle.
void steps(State& state, const Workload& work, std::int64_t particles) {
  Filter filter(work.model, one_thread(particles));
  const Matrix& rows = work.data.observations;
  std::size_t t = 0;
  while (t < 2) filter.step(rows.row(t++));
  while (state.KeepRunning()) filter.step(rows.row(t++ % rows.rows));
  state.SetItemsProcessed(static_cast<std::int64_t>(state.iterations()) * particles);
}

Workload with(Workload work, std::initializer_list<std::pair<const char*, const char*>> settings) {
  for (const auto& [key, value] : settings) work.model.set(key, value);
  return work;
}

Workload table1_bootstrap() { return with(table1(), {{"filter.method", "bootstrap"}}); }

void table1_svmc(State& state) {
  whole(state, with(table1(), {{"proposal.kind", "scaled"}, {"learning.steps", "500"}, {"learning.rate", "0.01"}}),
        1000);
}
void table2_svmc(State& state) {
  whole(state,
        with(simulated(example("network"), 500),
             {{"proposal.kind", "mlp"}, {"learning.steps", "15"}, {"learning.rate", "0.001"}}),
        200);
}
void nascar_gp(State& state) {
  whole(state, with(nascar(2000), {{"proposal.kind", "linear"}, {"learning.rate", "1e-4"}}), 50);
}
void nascar_gp_guided(State& state) { whole(state, nascar(2000), 50); }

void particles(State& state) {
  steps(state, table1_bootstrap(), state.range(0));
  // A·x, the likelihood's quadratic, the noise and the mean: 10 × 10, 55 + 10, 10 and 10 multiply-adds.
  state.counters["flops"] = {2.0 * 185 * static_cast<double>(state.range(0)),
                             benchmark::Counter::kIsIterationInvariantRate};
}

void channels(State& state) {
  const auto count = static_cast<std::size_t>(state.range(0));
  steps(state, simulated(orbit(count, 1, 0.01).set("emission.noise", 0.01 * static_cast<double>(count)), 500), 100'000);
}

void gp_inducing_points(State& state) {
  Workload work = nascar(500);
  const auto points = static_cast<double>(state.range(0));
  work.model.set("dynamics.inducing.shape", Matrix{2, 1, {points / 4, 4}});
  steps(state, work, static_cast<std::int64_t>(125'000 * 20 * 20 / (points * points)));  // about the same memory
}

// The stages that only a filter can run. With one state and one channel, a step is little but scan and resampling.
void fused_step(State& state) { steps(state, with(table1_bootstrap(), {{"filter.ess_threshold", "0"}}), 10'000); }

void scan_and_resampling(State& state, const char* scheme) {
  const Model model = parse_model(R"(state = { mean = [0], variance = 1 }
                                     dynamics = { kind = "linear", A = 0.9, noise = 1 }
                                     emission = { C = 1, noise = 1 }
                                     filter = { method = "bootstrap", ess_threshold = 1 })");
  steps(state, with(simulated(model, 500), {{"filter.resampling", scheme}}), 100'000);
}

/// Lorenz's system as formulas, or a linear model of the same size.
void three_states(State& state, bool formulas) {
  Model model = parse_model(R"(state = { mean = [1, 1, 20], variance = 9 }
                               dynamics.noise = 0.1
                               emission = { C = [[1, 0, 0], [0, 1, 0], [0, 0, 1]], noise = 4 }
                               filter.method = "bootstrap")");
  if (formulas) {
    model.set("dynamics.next",
              R"x(["x1 + h * s * (x2 - x1)", "x2 + h * (x1 * (r - x3) - x2)", "x3 + h * (x1 * x2 - b * x3)"])x");
    model.set("dynamics.parameters", "{ h = 0.01, s = 10, r = 28, b = 2.667 }");
  } else {
    model.set("dynamics.kind", "linear").set("dynamics.A", "[[0.9, 0.1, 0], [-0.1, 0.9, 0], [0, 0, 0.9]]");
  }
  steps(state, with(simulated(model, 5000), {{"filter.ess_threshold", "1"}}), 10'000);
}

void gradient_step(State& state, const char* proposal) {
  steps(state, with(table1(), {{"proposal.kind", proposal}, {"learning.steps", "1000"}}), 16);
  state.SetItemsProcessed(static_cast<std::int64_t>(state.iterations()) * 1000);
}

/// Everything is left out, so the proposal, the GP, its noise and the emission all learn.
void closed_loop(State& state, const char* method) {
  const Matrix counts =
      simulated(orbit(200, 1, 0.002).set("emission.family", "poisson").set("emission.offset", -1.5), 7000)
          .data.observations;
  Filter filter(parse_model("state.dim = 2\nemission.family = 'poisson'").set("filter.method", method),
                one_thread(256));
  std::size_t t = 0;
  while (filter.step(counts.row(t++)).step == 0) {
  }
  std::vector<double> times;
  while (state.KeepRunning()) times.push_back(1e6 * seconds_of([&] { filter.step(counts.row(t++)); }));
  std::ranges::sort(times);
  state.counters["median_us"] = times[times.size() / 2];
  state.counters["p99_us"] = times[times.size() * 99 / 100];
}

/// VSMC's training for Table 1.
void table1_vsmc(State& state) {
  const Workload work = with(table1(), {{"proposal.kind", "scaled"}});
  while (state.KeepRunning())
    fit(work.model, std::span(&work.data, 1), {.method = "vsmc", .epochs = 25'000, .run = one_thread(4)});
}

BENCHMARK(table1_svmc);
BENCHMARK(table2_svmc);
BENCHMARK(nascar_gp);
BENCHMARK(nascar_gp_guided);
BENCHMARK(table1_vsmc)->Iterations(1);
BENCHMARK_CAPTURE(closed_loop, svmc, "svmc")->Iterations(5000);
BENCHMARK_CAPTURE(closed_loop, vjf, "vjf")->Iterations(5000);
BENCHMARK(fused_step);
BENCHMARK_CAPTURE(three_states, lorenz, true);
BENCHMARK_CAPTURE(three_states, linear, false);
BENCHMARK_CAPTURE(scan_and_resampling, systematic, "systematic");
BENCHMARK_CAPTURE(scan_and_resampling, stratified, "stratified");
BENCHMARK_CAPTURE(scan_and_resampling, multinomial, "multinomial");
BENCHMARK_CAPTURE(scan_and_resampling, residual, "residual");
BENCHMARK_CAPTURE(gradient_step, scaled, "scaled");
BENCHMARK_CAPTURE(gradient_step, mlp, "mlp");
BENCHMARK(particles)->RangeMultiplier(10)->Range(10'000, 10'000'000);
BENCHMARK(channels)->RangeMultiplier(10)->Range(10, 10'000);
BENCHMARK(gp_inducing_points)->Arg(20)->Arg(40)->Arg(80)->Arg(160)->Iterations(20);

}  // namespace
}  // namespace svmc::benchmarks
