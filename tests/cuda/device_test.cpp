// What only the CUDA engine does.
#include "cuda/device.hpp"

#include <cmath>

#include "common/scoped_variable.hpp"
#include "cuda/on_cuda.hpp"

namespace svmc::test {
namespace {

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
