// Starts and structures that are chosen from the rows, on systems whose truth is known.
#include <gmock/gmock.h>

#include <cmath>
#include <complex>
#include <filesystem>
#include <numbers>
#include <random>

#include "common/problems.hpp"
#include "host/start/score.hpp"

namespace svmc::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

constexpr double kTurn = 2 * std::numbers::pi;

/// Cells that each fire at two opposite headings as well as near one, so that principal components wind twice.
struct Ring {
  explicit Ring(std::size_t rows, std::uint64_t seed = 1, std::size_t cells = 16) : data{{rows, cells}} {
    std::mt19937_64 bits(seed);
    double heading = 0;
    for (std::size_t t = 0; t < rows; ++t) {
      headings.push_back(heading += std::normal_distribution(0.02, 0.2)(bits));
      for (std::size_t c = 0; c < cells; ++c) {
        const double gap = heading - kTurn * static_cast<double>(c) / static_cast<double>(cells);
        const double rate = 0.4 * std::exp(std::cos(gap) + 1.5 * std::cos(2 * gap));
        data.observations.values.push_back(std::poisson_distribution(rate)(bits));
      }
    }
  }

  /// The length of the mean of exp i(estimated angle ∓ heading): 1 for a ring that is wound once, either way round.
  double coherence(std::span<const Estimate> run) const {
    double centre[2] = {0, 0};
    for (const Estimate& estimate : run) {
      for (const int i : {0, 1}) centre[i] += estimate.mean[i] / static_cast<double>(run.size());
    }
    std::complex<double> sums[2];
    for (std::size_t t = 0; t < run.size(); ++t) {
      const double angle = std::atan2(run[t].mean[1] - centre[1], run[t].mean[0] - centre[0]);
      sums[0] += std::polar(1.0, angle - headings[t]);
      sums[1] += std::polar(1.0, angle + headings[t]);
    }
    return std::max(std::abs(sums[0]), std::abs(sums[1])) / static_cast<double>(run.size());
  }

  Recording data;
  std::vector<double> headings;
};

Model tuning_curves() {
  return parse_model(
      "state.dim = 2\nemission = { family = 'poisson', kind = 'rbf' }\nfilter = { warmup = 1200, particles = 200 }");
}

double later_evidence(const Outcome& run, std::size_t first) {
  double sum = 0;
  for (const Estimate& estimate : std::span(run.estimates).subspan(first)) sum += estimate.log_evidence;
  return sum / static_cast<double>(run.estimates.size() - first);
}

TEST(TuningCurves, FindARingOnEverySeedAndBeatALinearEmission) {
  const Ring ring(2000);
  const Outcome linear = filter_all({with(tuning_curves(), {{"emission.kind", "linear"}}), ring.data}, {});
  const Outcome tuned = filter_all({tuning_curves(), ring.data}, {});
  EXPECT_GT(ring.coherence(tuned.estimates), 0.85);
  EXPECT_GT(later_evidence(tuned, 1200), later_evidence(linear, 1200) + 1);
  const Outcome other = filter_all({tuning_curves(), ring.data}, {.seed = 5, .threads = 1});
  EXPECT_EQ(other.learned.get("emission.centres").values, tuned.learned.get("emission.centres").values);
}

TEST(TuningCurves, ServeOtherDynamicsAndGivenCentres) {
  const Ring ring(1400);
  const Model learned = filter_all({tuning_curves(), ring.data}, {}).learned;
  Model placed = tuning_curves().set("emission.centres", learned.get("emission.centres"));
  Model whole =
      Model(placed).set("emission.W", learned.get("emission.W")).set("emission.offset", learned.get("emission.offset"));
  for (const Model& model : {with(tuning_curves(), {{"dynamics.kind", "gp"}}),
                             with(tuning_curves(), {{"dynamics.kind", "linear"}}), placed, whole})
    EXPECT_GT(ring.coherence(filter_all({model, ring.data}, {}).estimates), 0.75) << model.to_toml().substr(0, 100);
}

TEST(TuningCurves, DecodeAChannelThatGoesMissing) {
  const Ring ring(2000);
  Recording data{{2000, 17}};
  for (std::size_t t = 0; t < 2000; ++t) {
    std::ranges::copy(ring.data.observations.row(t), std::back_inserter(data.observations.values));
    data.observations.values.push_back(t < 1500 ? std::cos(ring.headings[t]) : kMissing);
  }
  const Outcome run = filter_all(
      {parse_model("state.dim = 2\nemission.kind = 'rbf'\nfilter = { warmup = 1200, particles = 300 }")
           .set("emission.family", "{ '*' = 'poisson', q = 'gaussian' }")
           .for_channels({"a", "b", "c", "d", "e", "f", "g", "h", "i", "j", "k", "l", "m", "n", "o", "p", "q"}),
       data},
      {.decode = true});
  double squares = 0;
  double standard = 0;
  for (std::size_t t = 1500; t < 2000; ++t) {
    const double error = run.estimates[t].decoded[16] - std::cos(ring.headings[t]);
    squares += error * error / 500;
    standard += std::pow(error / run.estimates[t].decoded_sd[16], 2) / 500;
  }
  EXPECT_LT(squares, 0.05);  // a tenth of the channel's variance
  // The model allows for jumps that this heading never makes, so its sd may be too wide, by up to twice.
  EXPECT_THAT(standard, AllOf(testing::Gt(0.25), testing::Lt(1.3)));
}

TEST(TuningCurves, GainNothingFromIndependentCounts) {
  const Problem problem =
      simulated(parse_model("state = { mean = 0, variance = 1 }\ndynamics = { kind = 'linear', A = 0, noise = 1 }\n"
                            "emission = { family = 'poisson', offset = -1 }")
                    .set("emission.C", Matrix{8, 1, std::vector(8, 0.0)}),
                2400);
  const double exact = later_evidence(filter_all(problem, {.particles = 1}), 1200);
  EXPECT_NEAR(later_evidence(filter_all({tuning_curves(), problem.data}, {}), 1200), exact - 0.02, 0.025);
}

TEST(PoissonLds, EmReachesTheTruthsEvidence) {
  const Model truth = parse_model(R"(state = { mean = 0, variance = 1 }
      dynamics = { kind = "linear", A = [[0.9, -0.25], [0.25, 0.9]], noise = 0.13 }
      emission = { family = "poisson", C = [[0.8, 0], [0, 0.8], [-0.6, 0.5], [0.5, 0.5], [-0.4, -0.7], [0.2, -0.9]] })");
  const Problem problem = simulated(truth, 1500);
  const Model fitted =
      fit(parse_model("state.dim = 2\nemission.family = 'poisson'"), std::span(&problem.data, 1), {.epochs = 40});
  // A maximum lies half a nat above the truth for each of its 20 free parameters, with an sd of 3 nats.
  EXPECT_NEAR(
      filter_all({fitted, problem.data}, {}).log_evidence - filter_all(problem, {.method = "laplace"}).log_evidence, 10,
      12);
  const Matrix a = fitted.get("dynamics.A");
  EXPECT_NEAR(a(0, 0) + a(1, 1), 1.8, 0.05);
  EXPECT_NEAR(a(0, 0) * a(1, 1) - a(0, 1) * a(1, 0), 0.8725, 0.05);
  EXPECT_LT(smooth(fitted, std::span(&problem.data, 1))[700].sd[0],
            filter_all({fitted, problem.data}, {}).estimates[700].sd[0]);
}

Recording rotation(int rows, const std::string& emission = "noise = 0.1") {
  return simulated(parse_model("state = { mean = 0, variance = 1 }\ndynamics = { kind = 'linear', A = [[0.9, -0.3], "
                               "[0.3, 0.9]], noise = 0.1 }\n"
                               "emission = { C = [[1, 0], [0, 1], [1, 1], [1, -1], [0.5, 2]], " +
                               emission + " }"),
                   rows)
      .data;
}

Summary search(const Recording& data, const std::string& keys = "", const Options& options = {.particles = 100}) {
  Filter filter(parse_model(keys), options);
  filter.run(data);
  filter.flush();
  return filter.summary();
}

TEST(Structure, ChoosesTuningCurvesForARing) {
  std::vector<std::string> notes;
  const Summary summary =
      search(Ring(1200).data, "", {.particles = 100, .note = [&](const std::string& text) { notes.push_back(text); }});
  EXPECT_THAT(summary.choice,
              AllOf(testing::ContainsRegex("^chose [^.]*tuning curves[^.]*(poisson|binomial)"), HasSubstr("Second")));
  EXPECT_GT(notes.size(), 2);
  EXPECT_EQ(notes.back(), summary.choice);
}

TEST(Structure, FindsTheDimensionOfALinearSystemAndItsFileSkipsTheSearch) {
  const Recording data = rotation(600);
  const Summary chosen = search(data);
  EXPECT_THAT(chosen.choice, HasSubstr("chose 2 dimensions, linear dynamics and a linear emission of gaussian"));
  const Summary again = search(data, chosen.structure, {.threads = 1});
  EXPECT_EQ(again.choice, "");
  EXPECT_EQ(again.log_evidence, chosen.log_evidence);
  EXPECT_EQ(search(data, "", {.particles = 100, .threads = 1}).choice, chosen.choice);
}

TEST(Structure, KeepsGivenKeysAndServesEveryMethod) {
  const Recording data = rotation(300);
  EXPECT_THAT(search(data, "dynamics.kind = 'gp'\nemission.family = 'student_t'").structure,
              AllOf(HasSubstr("\"gp\""), HasSubstr("student_t")));
  for (const char* method : {"kalman", "ukf", "vjf"}) EXPECT_EQ(search(data, "", {.method = method}).dim, 2) << method;
  EXPECT_EQ(fit({}, std::span(&data, 1), {.epochs = 3}).get("state.dim")(0, 0), 2);
  EXPECT_EQ(smooth({}, std::span(&data, 1))[0].mean.size(), 2);
  EXPECT_EQ(search(rotation(3)).dim, 1);
}

TEST(Structure, SettlesWhichChannelsAreCounts) {
  Recording data = rotation(200, "family = ['poisson', 'poisson', 'gaussian', 'gaussian', 'gaussian'], noise = 0.1");
  for (std::size_t t = 0; t < 200; ++t) {
    data.observations(t, 3) = std::round(2048 + 100 * data.observations(t, 3));  // a converter's codes
    data.observations(t, 4) = std::round(10 * data.observations(t, 4));
  }
  EXPECT_THAT(search(data).structure,
              testing::ContainsRegex(R"re(\[("(poisson|negative_binomial)",){2}"gaussian","gaussian","gaussian"\])re"));
  EXPECT_THAT(search(rotation(200, "family = 'bernoulli'")).structure, HasSubstr("bernoulli"));
  EXPECT_THAT(search(rotation(200, "family = 'poisson'"), "emission.noise = 1").structure, Not(HasSubstr("poisson")));
}

TEST(Structure, ASaveBeforeOrAfterTheChoiceChangesNothing) {
  const Recording data = rotation(240, "family = 'poisson'");
  const Model model = parse_model("filter = { warmup = 200, particles = 50 }");
  const std::filesystem::path path = std::filesystem::path(testing::TempDir()) / "structure.svmc";
  Filter filter(model);
  for (std::size_t t = 0; t < 240; ++t) {
    const std::size_t dim = filter.step(data.observations.row(t)).mean.size();
    EXPECT_EQ(dim, filter.summary().dim);
    if (t % 110 != 0) continue;
    filter.save(path);
    filter = Filter::resume(path);
  }
  std::filesystem::remove(path);
  const Summary whole = search(data, model.to_toml(), {});
  EXPECT_EQ(filter.summary().log_evidence, whole.log_evidence);
  EXPECT_EQ(filter.summary().structure, whole.structure);
}

TEST(Structure, AValueThatTheChosenFamilyCannotTakeIsMissingAndNamed) {
  Recording data = rotation(120, "family = 'poisson'");
  data.observations(110, 1) = 0.5;
  const Summary odd = search(data, "filter.warmup = 100");
  EXPECT_THAT(odd.warnings, testing::ElementsAre(AllOf(HasSubstr("channel 2 was taken for"), HasSubstr("at row 111"))));
  EXPECT_THAT(refusal([&] { search(data, "filter.warmup = 100\nemission.family = 'poisson'"); }),
              HasSubstr("takes counts"));
  data.observations(110, 1) = kMissing;
  EXPECT_EQ(odd.log_evidence, search(data, "filter.warmup = 100").log_evidence);
}

TEST(Structure, IsChosenAnewWhenAnIdleStreamWakes) {
  Recording data = rotation(700, "family = 'poisson'");
  std::fill_n(data.observations.values.begin(), 220 * 5, 0);
  const Summary woken = search(data, "filter.warmup = 200");
  EXPECT_EQ(woken.steps, 700);
  EXPECT_THAT(woken.structure, AllOf(HasSubstr("dim = 2"), Not(HasSubstr("gaussian"))));
  EXPECT_FALSE(woken.provisional);
  std::ranges::fill(data.observations.values, kMissing);
  EXPECT_TRUE(search(data).provisional);
}

TEST(Structure, FromAFewRowsGivesWayToOneFromMoreHoweverTheyArrive) {
  const Recording data = rotation(800);
  const std::filesystem::path path = std::filesystem::path(testing::TempDir()) / "provisional.svmc";
  const auto run = [&](bool stops) {
    Filter filter(parse_model("filter = { warmup = 400, particles = 100 }"));
    for (std::size_t t = 0; t < 800; ++t) {
      filter.step(data.observations.row(t));
      if (t == 19) {
        EXPECT_EQ(filter.flush().back().mean.size(), 1);
        EXPECT_TRUE(filter.summary().provisional);
      }
      if (!stops || t % 53 != 0) continue;
      filter.save(path);
      filter = Filter::resume(path);
    }
    EXPECT_EQ(filter.forecast({.steps = 2}).states.mean.columns, 2);
    return filter.summary();
  };
  const Summary whole = run(false);
  EXPECT_THAT(whole.choice, HasSubstr("chose 2 dimensions"));
  EXPECT_FALSE(whole.provisional);
  EXPECT_EQ(run(true).log_evidence, whole.log_evidence);
  std::filesystem::remove(path);
}

TEST(Structure, DoesNotDependOnHowTheFilterRuns) {
  const Recording data = rotation(200, "family = 'poisson'");
  const std::string choice = search(data).choice;
  EXPECT_EQ(search(data, "", {.backend = Backend::reference, .particles = 7}).choice, choice);
  EXPECT_EQ(search(data, "filter.resampling = 'multinomial'", {.seed = 5, .threads = 1}).choice, choice);
}

TEST(Structure, OverdispersionIsNotTakenForMoreDimensions) {
  const Summary chosen = search(rotation(1000, "family = 'negative_binomial', size = 1.5, offset = 1"));
  EXPECT_THAT(chosen.structure, HasSubstr("negative_binomial"));
  EXPECT_LT(chosen.dim, 5);  // Poisson counts would take one for each channel, and two for the state
}

TEST(Structure, CountsUnderTheDefaultFamilyGetAWarning) {
  const Recording counts = rotation(100, "family = 'poisson'");
  EXPECT_THAT(search(counts, "state.dim = 2").warnings, testing::Contains(HasSubstr("looks like counts")));
  EXPECT_THAT(search(counts, "state.dim = 2\nemission.family = 'gaussian'").warnings,
              Not(testing::Contains(HasSubstr("looks like counts"))));
}

TEST(Scores, ExcuseAGapThatChanceCouldExplainButNotADisaster) {
  const auto score = [](const Vec& evidence) { return Score(evidence, 1); };
  const Score steady = score(Vec::Zero(400));
  EXPECT_FALSE(steady.beats(score(-20 * Vec::Unit(400, 7))));    // one standard error
  EXPECT_TRUE(steady.beats(score(-9000 * Vec::Unit(400, 7))));   // and so is this
  EXPECT_FALSE(steady.beats(score(Vec::Constant(400, -0.02))));  // sure, but only 8 nats
  EXPECT_TRUE(steady.beats(score(Vec::Constant(400, -0.03))));
  EXPECT_TRUE(steady.beats(Score()));

  struct Model {
    int size;
    Score score;
  };
  const std::vector<Model> all{{3, steady}, {2, steady.less(0.02)}, {1, steady.less(0.03)}, {0, Score()}};
  EXPECT_EQ(simplest_unbeaten(all, &Model::size).size, 2);
}

}  // namespace
}  // namespace svmc::test
