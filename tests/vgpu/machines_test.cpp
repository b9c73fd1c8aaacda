// What real machines do that one idle device does not: several devices, forks, other threads and older drivers.
#include <gmock/gmock.h>

#include <optional>
#include <thread>

#include "common/problems.hpp"
#include "cuda/device.hpp"
#include "device.hpp"

namespace svmc::test {
namespace {

using testing::Contains;
using testing::HasSubstr;

class CudaMachines : public testing::Test {
 protected:
  void SetUp() override {
    vgpu::counters() = {};
    vgpu::current_device() = -1;
  }
  void TearDown() override { vgpu::settings() = {}; }
};

Summary large_job() {
  Filter filter(scalar_problem().model, {.method = "bootstrap", .particles = 200'000});
  filter.step(std::vector{0.5});
  return filter.summary();
}

TEST_F(CudaMachines, ListingDevicesMakesNoContext) {
  vgpu::settings().devices = 2;
  EXPECT_EQ(gpus(), (std::vector{0, 1}));
  EXPECT_TRUE(backends()[0].usable);
  EXPECT_EQ(vgpu::counters().contexts, 0U);
}

TEST_F(CudaMachines, AFilterTouchesOnlyItsOwnDevice) {
  vgpu::settings().devices = 2;
  const Problem problem = simulated(assemble(every_dynamics()[3].second, every_emission()[3].second), 3, 1);
  std::optional<Filter> filter(
      Filter(problem.model, {.backend = Backend::cuda, .particles = 40, .device = 1, .decode = true}));
  filter->run(problem.data);
  EXPECT_EQ(filter->particles().weights.size(), 40U);
  std::thread([&] { filter.reset(); }).join();
  EXPECT_EQ(vgpu::counters().contexts, 0b10U);
  EXPECT_EQ(vgpu::current_device(), -1);
}

TEST_F(CudaMachines, TheCallersOwnDeviceStaysCurrent) {
  vgpu::settings().devices = 2;
  cudaSetDevice(1);
  filter_all(scalar_problem(), {.backend = Backend::cuda, .particles = 40});
  EXPECT_EQ(vgpu::current_device(), 1);
}

TEST_F(CudaMachines, AForkedChildIsToldWhyItHasNoGpu) {
  ASSERT_EQ(large_job().backend, "cuda");
  const auto in_child = [] {
    const Summary summary = large_job();
    std::fputs(summary.warnings.at(0).c_str(), stderr);
    std::_Exit(summary.backend == "cpu" ? 0 : 1);
  };
  EXPECT_EXIT(in_child(), testing::ExitedWithCode(0), "runs on the CPU.*forked.*spawn");
  vgpu::settings().starts = false;
  EXPECT_THAT(large_job().warnings, Contains(HasSubstr("forked")));
}

TEST_F(CudaMachines, ACaptureThatAnotherThreadSpoilsChangesNoResult) {
  const auto evidence = [] {
    return filter_all(scalar_problem(), {.backend = Backend::cuda, .particles = 70}).log_evidence;
  };
  const double undisturbed = evidence();
  for (const int spoilt : {1, 1000}) {
    vgpu::counters() = {};
    vgpu::settings().in_capture = [left = spoilt]() mutable {
      if (left-- > 0) std::thread(cudaDeviceSynchronize).join();
    };
    EXPECT_EQ(evidence(), undisturbed);
    EXPECT_EQ(vgpu::counters().graph_launches, spoilt == 1 ? 5 : 0);
  }
}

TEST_F(CudaMachines, AnOlderDriverRunsMachineCodeAndIsToldThatItCannotReadThePtx) {
  EXPECT_EQ(cuda::why_no_code("75-virtual,80-real", 12090, 86, 12040), "");
  EXPECT_EQ(cuda::why_no_code("75-virtual", 12090, 86, 12090), "");
  EXPECT_EQ(cuda::why_no_code("75,120", 13000, 121, 13000), "");
  EXPECT_THAT(cuda::why_no_code("75-virtual,80-real", 12090, 90, 12040), HasSubstr("reads that of up to 12.4"));
  EXPECT_THAT(cuda::why_no_code("89-real,90", 12090, 86, 12090), HasSubstr("code for 89-real,90 only"));
  vgpu::settings().driver_version = 12000;
  EXPECT_THAT(backends()[0].detail, HasSubstr("Update the driver"));
}

}  // namespace
}  // namespace svmc::test
