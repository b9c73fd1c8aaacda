// The caller's own stream and device memory. These run on a real GPU and on the virtual one alike.
#include <gtest/gtest.h>

#include <cmath>

#include "common/every_backend.hpp"
#include "common/problems.hpp"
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
  const float* upload(const Matrix& matrix) {
    const std::vector<float> values(matrix.values.begin(), matrix.values.end());
    const std::size_t bytes = values.size() * sizeof(float);
    void* const copy = blocks_.emplace_back(cuda::allocate(bytes, "testing")).get();
    cudaMemcpyAsync(copy, values.data(), bytes, cudaMemcpyHostToDevice, stream_.get());
    return static_cast<const float*>(copy);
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
}

TEST_F(OnCuda, ADeviceThatIsNotThereIsNamed) {
  EXPECT_THROW(Filter(scalar_problem().model, {.backend = Backend::cuda, .device = 99}), DeviceError);
}

}  // namespace
}  // namespace svmc::test
