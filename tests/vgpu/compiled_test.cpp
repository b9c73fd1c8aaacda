// Kernels that are compiled for a model: when they run, their cache, and what they cost by count.
#include <gmock/gmock.h>

#include <fstream>
#include <regex>
#include <thread>

#include "common/problems.hpp"
#include "common/scoped_variable.hpp"
#include "cuda/kernel_cache.hpp"
#include "cuda/kernels.hpp"
#include "host/compile/program.hpp"
#include "host/start/start.hpp"
#include "vgpu.hpp"

namespace svmc::test {
namespace {

namespace fs = std::filesystem;

Model example(const std::string& name, const Settings& settings = {}) {
  return with(load_model(SVMC_EXAMPLES "/" + name + "/model.toml"), settings);
}

/// A filter's image, and its plan on an RTX A4000.
struct Planned {
  Planned(const Model& model, std::int64_t particles) {
    Spec spec = read_spec(ModelAccess::entries(model));
    spec.particles = particles;
    fit_to_data(spec, static_cast<int>(model.get("emission.C").rows), 0);
    image = compile(spec, frames_of(spec, {}), {});
    Carver measure;
    plan.emplace(image.layout, cuda::Device(0), measure);
  }

  std::string source() const { return cuda::kernel_source(cuda::Program::advance, image, *plan); }

  Image image;
  std::optional<cuda::Plan> plan;
};

TEST(CudaKernels, AreCompiledFromTheFirstRowAndGeneralIfThatFails) {
  const auto first_row = [] {
    Filter filter(scalar_problem().model, {.backend = Backend::cuda, .particles = 70});
    filter.step(std::vector{0.5});
    return filter.summary();
  };
  const ScopedVariable unset("SVMC_KERNEL", "");
  const Summary compiled = first_row();
  EXPECT_EQ(compiled.kernel, "compiled");

  vgpu::settings().loads_modules = false;
  const Summary unlucky = first_row();
  EXPECT_EQ(unlucky.kernel, "general");
  EXPECT_NEAR(unlucky.log_evidence, compiled.log_evidence, 1e-4);
  EXPECT_THAT(unlucky.warnings, testing::ElementsAre(testing::HasSubstr("general kernels run")));
  const ScopedVariable demanded("SVMC_KERNEL", "compiled");
  EXPECT_THROW(first_row(), DeviceError);
  vgpu::settings() = {};
  const ScopedVariable mistake("SVMC_KERNEL", "fast");
  EXPECT_THAT(refusal(first_row), testing::HasSubstr("SVMC_KERNEL"));
}

TEST(CudaKernels, AreSharedByModelsOfOneShape) {
  const auto source = [](const Model& model, std::int64_t particles) {
    Planned planned(model, particles);
    planned.image.layout.seed = particles;
    return planned.source();
  };
  const Model model = scalar_problem().model;
  EXPECT_EQ(source(model, 1000), source(with(model, {{"dynamics.A", "0.5"}, {"filter.ess_threshold", "1"}}), 50'000));
  EXPECT_NE(source(model, 1000), source(with(model, {{"filter.method", "bootstrap"}}), 1000));
}

TEST(CudaKernels, TheCacheSurvivesDamageRivalsAndAFolderThatCannotBeMade) {
  const fs::path folder = testing::TempDir() + "svmc-kernel-cache";
  fs::remove_all(folder);
  const ScopedVariable cache("SVMC_CACHE", folder);
  std::atomic<int> compiles = 0;
  const auto fetch = [&](const std::string& key) {
    const std::string bytes = key + std::string(100'000, '\0');
    EXPECT_EQ(cuda::through_cache(key, [&] { return ++compiles, cuda::Binary{bytes, ""}; }).bytes, bytes);
  };
  fetch("a");
  fetch("a");
  EXPECT_EQ(compiles, 1);
  const fs::path entry = *fs::directory_iterator(folder);
  std::fstream(entry, std::ios::in | std::ios::out).seekp(500) << "damage";
  fetch("a");
  fs::resize_file(entry, 100);
  fetch("a");
  fetch("a");
  EXPECT_EQ(compiles, 3);
  {
    std::vector<std::jthread> rivals(8);
    for (std::jthread& rival : rivals) rival = std::jthread(fetch, "b");
  }
  EXPECT_EQ(std::distance(fs::directory_iterator(folder), {}), 2);
  const ScopedVariable blocked("SVMC_CACHE", entry / "within a file");
  fetch("c");
  fs::remove_all(folder);
}

struct Target {
  const char* name;
  const char* example;
  Settings settings;
  double instructions;  ///< a particle
  double serial;
  int registers = 128;
};

class CudaTargets : public testing::TestWithParam<Target> {};

/// With 128 registers or fewer, an sm_86 multiprocessor holds 16 of its 48 warps.
TEST_P(CudaTargets, AreMet) {
  constexpr std::int64_t kParticles = 20'000;
  const Model model = example(GetParam().example, GetParam().settings);
  const Planned planned(model, kParticles);
  {
    const ScopedVariable machine_code("CUDA_FORCE_PTX_JIT", "0");
    const std::string log = cuda::compile_kernels(planned.source(), 86).log;
    std::smatch found;
    ASSERT_TRUE(
        std::regex_search(log, found, std::regex(R"(for advance\s+\D*(\d+) bytes stack frame.*\s+.*Used (\d+) reg)")))
        << log;
    EXPECT_LE(std::stoi(found[1]), cuda::nvrtc_version() < 13'000 ? 64 : 0) << log;  // 12.4 spills a little of the GP
    EXPECT_LE(std::stoi(found[2]), GetParam().registers);
  }
  const ScopedVariable compiled("SVMC_KERNEL", "compiled");
  vgpu::settings().multiprocessors = 8;
  Filter filter(model, {.backend = Backend::cuda, .particles = kParticles, .ess_threshold = 1});
  const std::vector<double> row(planned.image.layout.channels);
  filter.step(row);
  vgpu::counters() = {};
  filter.step(row);
  const vgpu::Work& advance = vgpu::counters().by_kernel.at("advance");
  EXPECT_GE(advance.resident_warps, 2048 / GetParam().registers);
  EXPECT_LT(32 * vgpu::counters().instructions / kParticles, GetParam().instructions);
  EXPECT_LT(vgpu::counters().serial_instructions, GetParam().serial);
  vgpu::settings() = {};
}

INSTANTIATE_TEST_SUITE_P(
    Of, CudaTargets,
    testing::Values(Target{"Bootstrap", "linear", {{"filter.method", "bootstrap"}}, 1500, 3500},
                    Target{"Guided", "linear", {}, 2200, 3500}, Target{"Gp", "nascar", {}, 4500, 4000, 255},
                    Target{"Learning", "network", {}, 3000, 10'000},
                    Target{"NetworkProposal", "network", {{"proposal.kind", "mlp"}}, 8300, 50'000}),
    [](const auto& each) { return each.param.name; });

}  // namespace
}  // namespace svmc::test
