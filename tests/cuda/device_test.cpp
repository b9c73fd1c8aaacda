// The caller's own stream and device memory. These run on a real GPU and on the virtual one alike.
#include "cuda/device.hpp"

#include <gtest/gtest.h>

#include <cmath>

#include "common/every_backend.hpp"
#include "common/problems.hpp"
#include "common/scoped_variable.hpp"
#include "cuda/runtime.hpp"

namespace svmc::test {
namespace {

class OnCuda : public testing::Test {
 protected:
  void SetUp() override {
    need_cuda();
    if (IsSkipped() || HasFailure()) return;
    stream_ = cuda::make<cuda::Stream>(
        "testing", [](cudaStream_t* made) { return cudaStreamCreateWithFlags(made, cudaStreamNonBlocking); });
  }

  Options options() const { return {.backend = Backend::cuda, .particles = 70, .stream = stream_.get()}; }

  /// Enqueues the copy, and does not wait for it.
  template <class T>
  const T* upload(const std::vector<T>& values) {
    const std::size_t bytes = values.size() * sizeof(T);
    void* const copy = blocks_.emplace_back(cuda::allocate(bytes, "testing")).get();
    cudaMemcpyAsync(copy, values.data(), bytes, cudaMemcpyHostToDevice, stream_.get());
    return static_cast<const T*>(copy);
  }
  const float* upload(const Matrix& matrix) {
    return upload(std::vector<float>(matrix.values.begin(), matrix.values.end()));
  }

  /// Of six numbers in two rows, stored by columns from the last.
  template <class T>
  std::vector<double> read_back(NumberType type, const std::vector<T>& values) {
    return to_host(DeviceTable{upload(values) + 4, type, 2, 3, 1, -2}.part(1, 1), 0, stream_.get()).values;
  }

  template <class T>
  T download(const T* place) const {
    T value = 0;
    cudaMemcpyAsync(&value, place, sizeof value, cudaMemcpyDeviceToHost, stream_.get());
    cudaStreamSynchronize(stream_.get());
    return value;
  }

 private:
  cuda::Stream stream_;
  std::vector<cuda::DeviceMemory> blocks_;
};

TEST_F(OnCuda, RowsOnTheDeviceGiveTheSameResultsAsRowsOnTheHost) {
  for (const int emission : {0, 1, 3}) {
    Problem problem = simulated(assemble(every_dynamics()[0].second, every_emission()[emission].second), 6, 1);
    problem.data.observations(3, 1) = kMissing;
    for (Matrix* part : {&problem.data.observations, &problem.data.inputs}) {
      for (double& x : part->values) x = static_cast<float>(x);
    }
    Filter filter(problem.model, options());
    const auto got = filter.run_on_device({upload(problem.data.observations), 6, 3, upload(problem.data.inputs), 1});
    const Outcome wanted = filter_all(problem, options());
    EXPECT_EQ(mean_gap({{got.begin(), got.end()}, 0, {}}, wanted), 0);
    EXPECT_NEAR(filter.summary().log_evidence, wanted.log_evidence, 1e-9);
  }
}

TEST_F(OnCuda, TablesOfAnyTypeAndStridesAreRead) {
  using enum NumberType;
  using Values = std::vector<double>;
  EXPECT_EQ(read_back<std::uint16_t>(float16, {0, 0x3C00, 0, 0xC100, 0, 1}), (Values{0x1p-24, -2.5, 1}));
  EXPECT_EQ(read_back<std::uint16_t>(bfloat16, {0, 0x3F80, 0, 0xC020, 0, 0}), (Values{0, -2.5, 1}));
  EXPECT_EQ(read_back<float>(float32, {0, 1, 0, -2.5, 0, 3}), (Values{3, -2.5, 1}));
  EXPECT_EQ(read_back<double>(float64, {0, 1, 0, 0.1, 0, 1e300}), (Values{1e300, 0.1, 1}));
  EXPECT_EQ(read_back<std::int8_t>(int8, {0, 1, 0, -128, 0, 3}), (Values{3, -128, 1}));
  EXPECT_EQ(read_back<std::int16_t>(int16, {0, 1, 0, -300, 0, 3}), (Values{3, -300, 1}));
  EXPECT_EQ(read_back<std::int32_t>(int32, {0, 1, 0, -70'000, 0, 3}), (Values{3, -70'000, 1}));
  EXPECT_EQ(read_back<std::int64_t>(int64, {0, 1, 0, -5'000'000'000, 0, 3}), (Values{3, -5e9, 1}));
  EXPECT_EQ(read_back<std::uint8_t>(uint8, {0, 1, 0, 255, 0, 3}), (Values{3, 255, 1}));
  EXPECT_EQ(read_back<std::uint16_t>(uint16, {0, 1, 0, 60'000, 0, 3}), (Values{3, 6e4, 1}));
  EXPECT_EQ(read_back<std::uint32_t>(uint32, {0, 1, 0, 4'000'000'000, 0, 3}), (Values{3, 4e9, 1}));
  EXPECT_EQ(read_back<std::uint64_t>(uint64, {0, 1, 0, 1ULL << 63, 0, 3}), (Values{3, 0x1p63, 1}));
}

TEST_F(OnCuda, OnlineEmLearnsTheSameFromRowsOnTheDevice) {
  const Problem problem = simulated(
      with(scalar_problem().model, {{"dynamics.learn", R"(["A", "B", "offset"])"}, {"learning.dynamics", "em"}}), 70);
  Filter filter(problem.model, options());
  const auto got = filter.run_on_device({upload(problem.data.observations.values), NumberType::float64, 70, 1, 1}, {});
  const Outcome wanted = filter_all(problem, options());
  EXPECT_EQ(mean_gap({{got.begin(), got.end()}, 0, {}}, wanted), 0);
  EXPECT_EQ(filter.model().get("dynamics.A").values, wanted.learned.get("dynamics.A").values);
  EXPECT_NE(filter.model().get("dynamics.A").values, problem.model.get("dynamics.A").values);
}

TEST_F(OnCuda, AnImpossibleValueOnTheDeviceIsRefused) {
  Filter filter(assemble(every_dynamics()[0].second, every_emission()[3].second), options());
  const Matrix counts = matrix({{1, 0, 2}, {0, 0, 1}, {1, -1, 0}});
  EXPECT_THROW(filter.run_on_device({upload(counts), 3, 3, upload(matrix({{0, 0, 0}})), 1}), NoFitError);
  EXPECT_EQ(filter.estimates().size(), 2U);
}

TEST_F(OnCuda, ParticlesCanBeViewedWhereTheyLie) {
  const Problem problem = coupled_problem();
  Filter filter(problem.model, options());
  filter.run(problem.data);
  const DeviceParticles view = filter.device_particles();
  const Particles copy = filter.particles();
  const std::size_t p = 69;
  EXPECT_DOUBLE_EQ(view.centre[1] + view.scale[1] * download(view.states + p / view.lanes * view.tile_stride +
                                                             view.lanes + p % view.lanes),
                   copy.states(p, 1));
  EXPECT_NEAR(download(view.log_weights + p) - download(view.log_weights), std::log(copy.weights[p] / copy.weights[0]),
              1e-5);
}

TEST_F(OnCuda, AMechanismTakesItsRowsAndShowsItsParticlesThere) {
  const Model model = parse_model(R"toml(state.start = [1e9]
                                         dynamics.update = ["x1 = x1 + poisson(u1 * t)"]
                                         emission = { mean = ["x1 - 999999999"], family = "poisson", link = "identity" })toml");
  const Recording data{matrix({{1}, {kMissing}, {9}}), matrix({{1}, {2}, {1}})};
  Filter filter(model, options());
  const auto got = filter.run_on_device({upload(data.observations), 3, 1, upload(data.inputs), 1});
  EXPECT_EQ(got[2].mean, filter_all({model, data}, options()).estimates[2].mean);
  const DeviceParticles view = filter.device_particles();
  const std::size_t p = 69;
  EXPECT_EQ(download(view.double_states + p / view.lanes * view.tile_stride + p % view.lanes),
            filter.particles().states(p, 0));
  const ParticlesOnDevice unpacked = filter.particles_on_device();
  EXPECT_EQ(download(unpacked.states.values.get() + p), filter.particles().states(p, 0));
  EXPECT_NEAR(download(unpacked.weights.values.get() + p), filter.particles().weights[p], 1e-7);
}

Problem learner(int steps) {
  return simulated(with(scalar_problem().model, {{"emission.learn", "C"}, {"learning.rate", "0.2"}}), steps);
}

TEST_F(OnCuda, ALargeCloudReadsEachRowsOwnValuesAsConstants) {
  const ScopedVariable compiled("SVMC_KERNEL", "compiled");
  const std::int64_t particles = std::int64_t{cuda::Device(0).multiprocessors} << 14;
  const Outcome got = filter_all(learner(3), {.backend = Backend::cuda, .particles = particles});
  const Outcome wanted = filter_all(learner(3), {.backend = Backend::cpu, .particles = particles});
  EXPECT_LT(mean_gap(got, wanted), 0.01);
  EXPECT_NEAR(got.log_evidence, wanted.log_evidence, 0.01);
}

TEST_F(OnCuda, AFormulasQuotientsAndRootsOfWholeNumbersAreExact) {
  const ScopedVariable compiled("SVMC_KERNEL", "compiled");
  const Model model = parse_model(R"x(state = { dim = 1, mean = 0, variance = 1e-8 }
      dynamics = { next = ["floor(3 * t / (3 * t * t / t)) + floor(sqrt(t * t)) - t"], noise = 1e-8 }
      emission = { C = 1, noise = 1 })x");
  Filter filter(model, options());
  filter.step(std::vector{0.0});
  for (int t = 2; t < 60; ++t) EXPECT_NEAR(filter.step(std::vector{0.0}).mean[0], 1, 0.01) << t;
}

TEST_F(OnCuda, RowsThatComeAloneLearnWhatABatchDoes) {
  const Problem problem = learner(5);
  Filter alone(problem.model, options());
  Filter together(problem.model, options());
  for (std::size_t t = 0; t < 5; ++t) alone.step(problem.data.observations.row(t));
  together.run(problem.data);
  EXPECT_EQ(alone.summary().log_evidence, together.summary().log_evidence);
  EXPECT_EQ(alone.model().get("emission.C").values, together.model().get("emission.C").values);
  EXPECT_NE(alone.model().get("emission.C").values, problem.model.get("emission.C").values);
}

TEST_F(OnCuda, ADeviceThatIsNotThereIsNamed) {
  EXPECT_THROW(Filter(scalar_problem().model, {.backend = Backend::cuda, .device = 99}), DeviceError);
}

}  // namespace
}  // namespace svmc::test
