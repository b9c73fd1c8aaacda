// What the CUDA engine promises that only the virtual GPU can show.
#include <cuda_runtime_api.h>
#include <gmock/gmock.h>

#include <regex>

#include "common/problems.hpp"
#include "machine.hpp"

namespace svmc::test {
namespace {

Problem learning_problem(int steps) {
  return simulated(with(assemble(every_dynamics()[3].second, every_emission()[3].second), {{"emission.learn", "C"}}),
                   steps, 1);
}

/// The counters over a second pass through the data, when the filter is in its stride.
vgpu::Counters count(const Problem& problem, Options options) {
  options.backend = Backend::cuda;
  Filter filter(problem.model, options);
  filter.run(problem.data);
  const std::int64_t before = filter.summary().kernel_launches;
  filter.particles();  // which waits for what the last row teaches
  vgpu::counters() = {};
  filter.run(problem.data);
  vgpu::Counters counted = vgpu::counters();
  filter.particles();
  EXPECT_EQ(filter.summary().kernel_launches - before, vgpu::counters().launches + vgpu::counters().blas_calls);
  return counted;
}

TEST(CudaEngine, ReplaysAGraphAndWaitsOnceForARecording) {
  const vgpu::Counters bootstrap = count(scalar_problem(), {.method = "bootstrap"});
  EXPECT_EQ(bootstrap.waits, 1);
  EXPECT_EQ(bootstrap.graph_launches, 5);
  EXPECT_LE(bootstrap.launches, 5 * 6);
  const vgpu::Counters learning = count(with(learning_problem(2), {{"learning.steps", "50"}}), {.particles = 40});
  EXPECT_EQ(learning.waits, 1);
  EXPECT_LE(learning.launches, 2 * 12);
}

TEST(CudaEngine, AnswersALoneRowBeforeItLearnsFromIt) {
  const Problem problem = learning_problem(1);
  Filter filter(problem.model, {.backend = Backend::cuda, .particles = 40});
  const auto step = [&] { filter.step(problem.data.observations.row(0), problem.data.inputs.row(0)); };
  vgpu::counters() = {};
  step();
  const std::int64_t answered = vgpu::counters().launches;
  filter.model();
  EXPECT_GT(vgpu::counters().launches, answered);
  vgpu::counters() = {};
  step();
  EXPECT_EQ(vgpu::counters().waits, 1);
}

TEST(CudaEngine, ALearnerWaitsOnceABlockForBytesThatDoNotGrowWithItsParticles) {
  const Recording data = simulated(with(scalar_problem().model, {{"emission.C", "[[1], [-1], [2]]"}}), 96).data;
  for (const char* kind : {"gp", "linear", "mlp"}) {
    const Model model = with(parse_model("state.dim = 1\nfilter.warmup = 64"), {{"dynamics.kind", kind}});
    const vgpu::Counters few = count({model, data}, {.particles = 32});
    const vgpu::Counters more = count({model, data}, {.particles = 96});
    EXPECT_EQ(few.waits, 3) << kind;
    EXPECT_EQ(more.waits, 3) << kind;
    EXPECT_EQ(more.bytes_to_host, few.bytes_to_host) << kind;
  }
}

TEST(CudaEngine, RowsOnTheDeviceAndEstimatesThatStayThereAddNoWait) {
  const Problem known = simulated(with(scalar_problem().model, {{"emission.C", "[[1], [-1], [2]]"}}), 96);
  const DeviceMatrix rows = to_device(known.data.observations);
  const auto counted = [&](const Model& model) {
    Filter filter(model, {.backend = Backend::cuda, .particles = 32, .stream = cudaStreamLegacy});
    filter.run(known.data);
    vgpu::counters() = {};
    filter.keep_estimates_on_device(96);
    filter.run_on_device({rows.values.get(), NumberType::float64, 96, 3, 3}, {});
    const std::optional<DeviceEstimates> kept = filter.take_device_estimates();
    EXPECT_TRUE(kept);
    return vgpu::counters();
  };
  const Model open = parse_model("state.dim = 1\nfilter.warmup = 64");
  EXPECT_EQ(counted(open).waits, 3);
  EXPECT_EQ(counted(known.model).waits, 1);
  EXPECT_EQ(counted(known.model).bytes_to_host, count(known, {.particles = 32}).bytes_to_host);
}

TEST(CudaEngine, AForecastsStepsAddNoWaitAndSendBackOnlyTheirBands) {
  for (const Model& model : {scalar_problem().model, parse_model(R"x(state.start = [5]
      dynamics.update = ["x1 = poisson(x1 + 1)"]
      emission = { mean = ["x1"], noise = 1 })x")}) {
    Filter filter(model, {.backend = Backend::cuda, .particles = 40});
    filter.step(std::vector{1.0});
    const auto of_later_steps = [&](std::int64_t paths) {
      vgpu::counters() = {};
      filter.forecast({.steps = 1, .paths = paths, .quantiles = {50}});
      const vgpu::Counters first = std::exchange(vgpu::counters(), {});
      filter.forecast({.steps = 5, .paths = paths, .quantiles = {50}});
      EXPECT_EQ(vgpu::counters().waits, first.waits);
      return vgpu::counters().bytes_to_host - first.bytes_to_host;
    };
    const std::int64_t few = of_later_steps(32);
    EXPECT_GT(few, 0);
    EXPECT_EQ(of_later_steps(320), few);
  }
}

TEST(CudaEngine, GivesOnlyLargeProductsToCublas) {
  const Settings many{{"dynamics.inducing", "{ low = [-4, -4, -1], high = [4, 4, 1], shape = [5, 10, 2] }"},
                      {"learning.steps", "0"}};
  EXPECT_EQ(count(learning_problem(1), {.particles = 40}).blas_calls, 0);
  EXPECT_EQ(count(with(learning_problem(1), many), {.particles = 40}).blas_calls, 1);
}

TEST(CudaEngine, AsksForSharedMemoryBeyond48Kilobytes) {
  const Problem problem =
      with(scalar_problem(), {{"proposal.kind", "mlp"}, {"proposal.hidden", "[450]"}, {"learning.steps", "0"}});
  const vgpu::Counters counted = count(problem, {.particles = 128});
  const auto advance = std::ranges::find_if(
      counted.by_kernel, [](const auto& each) { return each.first.find("advance") != std::string::npos; });
  EXPECT_LT(advance->second.global_bytes / 128 / 5, 450 * 4);  // the hidden units, 57 KB a warp, never left the chip
}

TEST(CudaEngine, IsChosenOnlyForALargeJob) {
  const auto chosen = [](std::int64_t particles, std::optional<std::int64_t> rows = {}) {
    Filter filter(scalar_problem().model, {.method = "bootstrap", .particles = particles, .rows = rows});
    filter.step(std::vector{0.5});
    return filter.summary().backend;
  };
  EXPECT_EQ(chosen(1000), "cpu");
  EXPECT_EQ(chosen(200'000), "cuda");
  EXPECT_EQ(chosen(200'000, 100), "cpu");
  EXPECT_EQ(chosen(200'000, 100'000), "cuda");
  vgpu::settings().memory = 1 << 20;
  EXPECT_EQ(chosen(200'000), "cpu");
  vgpu::settings() = {};
}

TEST(CudaEngine, OutOfMemoryNamesACountThatFits) {
  vgpu::settings().memory = 66 << 20;
  const auto run = [](std::int64_t particles) {
    filter_all(scalar_problem(), {.backend = Backend::cuda, .particles = particles});
  };
  std::string message;
  try {
    run(10'000'000);
  } catch (const DeviceError& error) {
    message = error.what();
  }
  std::smatch match;
  ASSERT_TRUE(std::regex_search(message, match, std::regex(R"(needs \d+ bytes.* (\d+) particles would fit)")))
      << message;
  EXPECT_NO_THROW(run(std::stoll(match[1])));
  vgpu::settings() = {};
}

TEST(CudaEngine, AnyFailedCallIsADeviceErrorAndLeaksNothing) {
  const Problem problem = with(scalar_problem(), {{"filter.resampling", "residual"}});
  filter_all(problem, {.backend = Backend::cuda});  // CUB keeps its first answers about the device, failures included
  int failures = 0;
  for (std::int64_t calls = 0; vgpu::settings().calls_until_failure < 0; ++calls) {
    vgpu::settings().calls_until_failure = calls;
    try {
      const Outcome outcome = filter_all(problem, {.backend = Backend::cuda, .particles = 200});
      EXPECT_NEAR(outcome.log_evidence, -6.607, 0.3) << "after a failure of call " << calls;
    } catch (const DeviceError&) {
      ++failures;
    }
  }
  vgpu::settings() = {};
  EXPECT_GT(failures, 30);
}

TEST(CudaEngine, AfterAFailureInAStepNothingOverwritesTheLastSave) {
  const std::string path = testing::TempDir() + "device.svmc";
  {
    Filter filter(scalar_problem().model, {.backend = Backend::cuda, .particles = 200});
    filter.run(scalar_problem().data);
    filter.save(path);
    vgpu::settings().calls_until_failure = 3;
    EXPECT_THROW(filter.run(scalar_problem().data), DeviceError);
    vgpu::settings() = {};
    EXPECT_THROW(filter.save(path), std::runtime_error);
    EXPECT_THROW(filter.run(scalar_problem().data), std::runtime_error);
  }
  EXPECT_EQ(Filter::resume(path).summary().steps, 5);
  std::filesystem::remove(path);
}

TEST(VirtualGpu, RefusesAnUnknownOpcodeWhenLoading) {
  EXPECT_EXIT(vgpu::decode(vgpu::ptx::parse(".entry k() { .reg .f32 %f<2>; fma.rz.f32 %f0, %f1, %f1, %f1; }")[0]),
              testing::ExitedWithCode(70), "unknown instruction fma.rz.f32");
}

}  // namespace
}  // namespace svmc::test
