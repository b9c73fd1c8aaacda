// The ring of generations, against a genealogy that the test keeps for itself.
#include "math/history.hpp"

#include <algorithm>

#include "common/every_backend.hpp"
#include "common/problems.hpp"
#include "host/api/filter_access.hpp"

namespace svmc::test {
namespace {

TEST_P(EveryBackend, TheRingHasEachParticlesAncestors) {
  constexpr std::size_t kParticles = 37;
  constexpr std::size_t kPath = 2 * (1 + 32);
  const Model model = parse_model(R"(state = { dim = 2, mean = 0, variance = 1 }
      dynamics = { kind = "linear", A = [[0.9, 0], [0, 0.5]], noise = 0.5, learn = ["A", "B", "offset", "noise"] }
      learning.dynamics = "em"
      emission = { C = [[1, 1]], noise = 0.2 })");
  const Matrix y = simulated(model, 64).data.observations;
  Filter filter(model, on_backend({.particles = kParticles}));
  filter.step(y.row(0));
  Engine& engine = *FilterAccess::posterior(filter).engine;
  std::vector<std::vector<double>> paths(kParticles);
  for (std::size_t t = 1; t < y.rows; ++t) {
    if (t == 50) {
      EXPECT_THROW(filter.step(std::vector{1e300}), NoFitError);
    }
    const std::vector<std::uint32_t> ancestors = engine.ancestors();
    filter.step(y.row(t));
    const std::vector<double> states = engine.records(2);
    const auto before = paths;
    for (std::size_t p = 0; p < kParticles; ++p) {
      paths[p] = {states[2 * p], states[2 * p + 1]};
      paths[p].insert(paths[p].end(), before[ancestors[p]].begin(), before[ancestors[p]].end());
      paths[p].resize(kPath);
    }
  }
  std::vector<double> all;
  for (const std::vector<double>& path : paths) all.insert(all.end(), path.begin(), path.end());
  EXPECT_EQ(engine.snapshot().paths, all);

  std::vector<double> lineages(math::kLineages * kPath);
  std::vector<double> ends;
  engine.copy_lineages(lineages);
  engine.sample(math::kLineages, 0.5, ends);
  for (std::size_t k = 0; k < math::kLineages; ++k) {
    const auto wanted = std::ranges::find(paths, ends[2 * k], [](const auto& path) { return path[0]; });
    ASSERT_NE(wanted, paths.end());
    EXPECT_TRUE(std::ranges::equal(std::span(lineages).subspan(k * kPath, kPath), *wanted)) << k;
  }
}

}  // namespace
}  // namespace svmc::test
