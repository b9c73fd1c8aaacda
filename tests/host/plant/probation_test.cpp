// Models that learn online, held to least squares while they run.
#include <gmock/gmock.h>

#include "host/plant/series.hpp"
#include "svmc/offline.hpp"

namespace svmc::test {
namespace {

using testing::Contains;
using testing::HasSubstr;
using testing::Not;

constexpr const char* kLearner = "state = {dim = 1, lags = 2}\nfilter = {particles = 50, warmup = 200}\n";

/// A lag of 100 rows behind one of 3. Its input has no effect, and reads 0, for the first `idle` rows.
Series slow_plant(Index rows, Index idle = 0) {
  Series series = series_of(rows, 1, Vec{{0.002}}, [=, t = 0, x = 0.0, v = 0.0](const Vec& u, auto&) mutable {
    return Vec{{x += 0.01 * (10 * (v += 0.3 * ((t++ < idle ? 0 : u[0]) - v)) - x)}};
  });
  series.inputs.topRows(idle).setZero();
  return series;
}

TEST(Probation, HandsALearnerThatFailsToAnIdentifiedModelHoweverTheRowsArrive) {
  const Series series = slow_plant(1500, 250);
  const std::string model = std::string(kLearner) + "dynamics.kind = 'linear'\nlearning.dynamics = 'gradient'";
  Filter whole = trained(model, series, 1200);
  EXPECT_EQ(whole.summary().choice, "");
  EXPECT_THAT(whole.summary().warnings, Contains(HasSubstr("on the same lags, so svmc chose a linear model")));
  Filter pieces = trained(model, series, 200);
  for (Index t = 200; t < 1200; t += 100) {
    pieces = resumed_copy(pieces);
    pieces.run(series.rows(t, 100));
  }
  EXPECT_EQ(pieces.summary().log_evidence, whole.summary().log_evidence);
  EXPECT_LT(over_least_squares(whole, series, 2, 1200, 300), 1.1);
}

TEST(Probation, AFitThatSimulatesFarWorseThanLeastSquaresSaysSo) {
  const auto warnings_of = [](const std::string& method, int epochs) {
    std::vector<std::string> warnings;
    fit(parse_model("state.dim = 2"), std::array{slow_plant(600).rows(0, 600)},
        {.method = method, .epochs = epochs, .warn = [&](const std::string& text) { warnings.push_back(text); }});
    return warnings;
  };
  const auto warns = Contains(HasSubstr("simulates the last 200 rows"));
  EXPECT_THAT(warnings_of("svo", 0), warns);  // its network starts as a random walk, which ignores the input
  EXPECT_THAT(warnings_of("em", 200), Not(warns));
}

TEST(Probation, KeepsALearnerThatFollowsAChangeWhereverInAPeriodItFalls) {
  for (const int change : {420, 450, 480, 510, 540, 570}) {
    const Series series = series_of(900, 1, Vec{{0.01}}, [=, t = 0, x = 0.0](const Vec& u, auto& normal) mutable {
      return Vec{{x = 0.6 * x + (t++ < change ? 1 : 1.5) * u[0] + 0.05 * normal()}};
    });
    const Filter filter =
        trained(std::string(kLearner) + "dynamics.kind = 'linear'\nlearning.dynamics = 'em'", series, 900);
    EXPECT_EQ(filter.summary().choice, "");
    EXPECT_THAT(filter.summary().warnings, Not(Contains(HasSubstr("least squares")))) << change;
  }
}

TEST(Probation, WarnsOfKeysThatLeaveNoRoomAndSaysWhichToChange) {
  const std::string few = "filter.particles = 50\nstate.dim = 1\n";
  const std::string paper = "dynamics = {kernel_variance = 1, length_scale = 1, inducing = 8}\n";
  for (const auto& [keys, series, remedy] :
       {std::tuple(paper + "state.lags = 2", slow_plant(700), "Leave out kernel_variance"),
        std::tuple(paper, slow_plant(700), "Give it state.lags"),
        std::tuple(std::string("dynamics.kind = 'linear'\nstate.lags = 4"), masses(0), "a coordinate for each")}) {
    EXPECT_THAT(trained(few + keys, series, series.outputs.rows()).summary().warnings, Contains(HasSubstr(remedy)))
        << keys;
  }
}

}  // namespace
}  // namespace svmc::test
