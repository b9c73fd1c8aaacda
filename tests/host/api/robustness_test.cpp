// Every method on data that are extreme, scant or damaged: an answer in finite numbers, or a refusal that says why.
#include <gmock/gmock.h>
#include <sys/wait.h>
#include <unistd.h>

#include <future>
#include <random>

#include "common/problems.hpp"
#include "host/files/archive.hpp"

namespace svmc::test {
namespace {

using testing::HasSubstr;

struct Way {
  const char* method;
  const char* keys;
  const char* job = "filter";
};

constexpr Way kWays[] = {{"svmc", ""},
                         {"svmc", "dynamics.kind = 'mlp'\nproposal.kind = 'mlp'\nproposal.hidden = [4]"},
                         {"svmc", "dynamics.kind = 'rbf'\nemission.family = 'student_t'"},
                         {"bootstrap", "dynamics.kind = 'rnn'"},
                         {"kalman", ""},
                         {"ekf", ""},
                         {"ukf", ""},
                         {"dual-ekf", "dynamics.hidden = [3]"},
                         {"vjf", "proposal.hidden = [4]"},
                         {"rts", "", "smooth"},
                         {"ffbsi", "", "smooth"},
                         {"fixed-lag", "", "smooth"},
                         {"em", "", "fit"},
                         {"vsmc", "", "fit"},
                         {"svo", "", "fit"},
                         {"vjf", "", "fit"}};

Matrix waves(std::size_t rows) {
  Matrix y{rows, 3};
  for (std::size_t i = 0; i < 3 * rows; ++i)
    y.values.push_back(std::sin(0.1 * i + 2.0 * (i % 3)) + 0.1 * std::sin(1.0 * i * i));
  return y;
}

/// The estimates of a whole job. A filter skips the rows that it refuses, and must be left fit to save and to ask.
std::vector<Estimate> attempt(const Way& way, const Matrix& y) {
  Model model = parse_model(std::string("state.dim = 1\nfilter.particles = 20\nfilter.warmup = 24\n") + way.keys);
  const std::vector<Recording> trials{{y}};
  const std::string job = way.job;
  if (job == "smooth") return smooth(model, trials, {.method = way.method});
  if (job == "fit") model = fit(model, trials, {.method = way.method, .epochs = 2, .run = {.particles = 2}});
  Filter filter(model,
                {.method = job == "fit" ? std::nullopt : std::optional<std::string>(way.method), .predictions = true});
  std::vector<Estimate> all;
  for (std::size_t t = 0; t < y.rows + 3; ++t) {
    refusal([&] { t < y.rows ? static_cast<void>(filter.step(y.row(t))) : static_cast<void>(filter.flush()); });
    all.insert(all.end(), filter.estimates().begin(), filter.estimates().end());
  }
  EXPECT_NO_THROW(filter.model());  // a Model takes only finite numbers
  return all;
}

void expect_finite(const std::vector<Estimate>& estimates) {
  for (const Estimate& estimate : estimates) {
    for (const std::vector<double>& part :
         {estimate.mean, estimate.sd, estimate.prediction, estimate.terms, {estimate.log_evidence, estimate.ess}})
      ASSERT_TRUE(std::ranges::all_of(part, [](double x) { return std::isfinite(x); })) << "step " << estimate.step;
  }
}

template <class Check>
void every_way(Check check) {
  for (const Way& way : kWays) {
    SCOPED_TRACE(testing::Message() << way.job << " by " << way.method << ' ' << way.keys);
    try {
      check(way);
    } catch (const InputError& error) {
      ADD_FAILURE() << error.what();
    }
  }
}

TEST(Robustness, OutliersOfAnySizeAreTakenOrNamed) {
  every_way([](const Way& way) {
    for (const auto& [row, size] : {std::pair(5, 1e4), {5, -1e30}, {5, 1e308}, {30, 1e4}, {30, 1e18}, {30, -1e200}}) {
      SCOPED_TRACE(testing::Message() << size << " in row " << row);
      Matrix y = waves(36);
      y(row, 1) = size;
      try {
        expect_finite(attempt(way, y));
      } catch (const NoFitError&) {
        EXPECT_STRNE(way.job, "filter");
      }
    }
  });
}

TEST(Robustness, ScantAndConstantDataGiveFiniteAnswers) {
  every_way([](const Way& way) {
    for (const int kind : {0, 1, 2, 3, 4}) {
      SCOPED_TRACE(kind);
      Matrix y = waves(kind == 0 ? 1 : 30);
      for (std::size_t i = 0; i < y.values.size(); ++i) {
        if (kind == 1 || (kind == 2 && i % 3 == 0)) y.values[i] = kMissing;
        if (kind == 3 || (kind == 4 && i % 3 == 0)) y.values[i] = kind == 3 ? 0 : 7;
      }
      const std::vector<Estimate> estimates = attempt(way, y);
      EXPECT_EQ(estimates.size(), y.rows);
      expect_finite(estimates);
    }
    if (std::string(way.job) == "filter") return;
    EXPECT_EQ(refusal([&] { attempt(way, {0, 3}); }), "there are no rows.");
  });
}

/// A change of units changes each row's evidence by its Jacobian. Rounding may change a resampling, and so the luck.
TEST(Robustness, UnitsAndOriginDoNotMatter) {
  every_way([](const Way& way) {
    const std::vector<Estimate> plain = attempt(way, waves(30));
    for (const double unit : {1e-30, 1e30}) {
      Matrix y = waves(30);
      for (double& x : y.values) x = unit * (x + 1e6);
      const std::vector<Estimate> moved = attempt(way, y);
      ASSERT_EQ(moved.size(), 30U);
      double gap = 0;
      for (std::size_t t = 0; t < 30; ++t)
        gap += (moved[t].log_evidence + 3 * std::log(unit) - plain[t].log_evidence) / 30;
      EXPECT_NEAR(gap, 0, 0.25) << unit;
    }
  });
}

TEST(Robustness, AnOutlierInTheWarmUpDoesNotSetTheStart) {
  const auto started = [](double outlier) {
    Matrix y = waves(100);
    y(40, 1) += outlier;
    return fit(parse_model("state.dim = 2"), std::vector{Recording{y}}, {.epochs = 0}).get("emission.C")(1, 0);
  };
  EXPECT_NEAR(started(1e9), started(0), 0.02);
}

TEST(Robustness, LearningFarFromZeroBesideAFixedOffsetIsWarnedOf) {
  const auto warnings = [](const char* learn) {
    Filter filter(with(scalar_problem().model, {{"state.mean", "1e4"}, {"emission.learn", learn}}));
    filter.step(std::vector{1e4});
    return filter.summary().warnings;
  };
  EXPECT_THAT(warnings("C"), testing::ElementsAre(HasSubstr("10000 sds from zero")));
  EXPECT_THAT(warnings(R"(["C", "offset"])"), testing::IsEmpty());
}

TEST(Robustness, KeysAndKeywordsMayBeInAnyLetterCase) {
  const Model shouted = parse_model(R"(STATE = { Dim = 1, MEAN = 0, Variance = 1 }
                                       Dynamics = { Kind = "Linear", a = [[0.9]], Noise = 0.25, Learn = ["a", "NOISE"] }
                                       emission = { c = [[1]], noise = 1 })");
  const Problem plain = with(scalar_problem(), {{"dynamics.learn", R"(["A", "noise"])"}});
  EXPECT_EQ(filter_all({shouted, plain.data}, {.method = "SVMC"}).learned.to_toml(),
            filter_all(plain, {}).learned.to_toml());
  EXPECT_THAT(refusal([] { parse_model("dynamics = { a = 1, A = 2 }"); }), HasSubstr("given twice"));
}

/// With a true checksum, as from a faulty writer.
TEST(Robustness, ASavedFileWithAWrongNumberIsRefusedOrRuns) {
  const std::string path = testing::TempDir() + "wrong.svmc";
  std::mt19937 bits(1);
  for (const char* method : {"svmc", "vjf", "ukf"}) {
    Filter filter(parse_model("state.dim = 1\nfilter = { particles = 9, warmup = 3 }"), {.method = method});
    filter.run({waves(70)});
    filter.save(path);
    const Archive good = read_archive(path);
    for (const auto& [name, array] : good.arrays) {
      for (const double wrong : {kMissing, -1.0, 1e30}) {
        if (array.empty()) continue;
        SCOPED_TRACE(testing::Message() << method << ": " << wrong << " in " << name);
        Archive bad = good;
        bad.arrays[name][bits() % array.size()] = wrong;
        write_archive(bad, path);
        refusal([&] {
          Filter resumed = Filter::resume(path);
          const std::span<const Estimate> run = resumed.run({waves(33)});
          expect_finite({run.begin(), run.end()});
        });
      }
    }
  }
  std::filesystem::remove(path);
}

TEST(Limits, AreRefusedAtOnce) {
  const auto refused = [](const char* keys, std::size_t channels) {
    return refusal([&] { Filter(parse_model(keys)).step(std::vector<double>(channels)); });
  };
  EXPECT_THAT(refused("state.dim = 257", 1), HasSubstr("1 to 256"));
  EXPECT_THAT(refused("state.dim = 1", 65'537), HasSubstr("1 to 65536"));
  EXPECT_THAT(refused("state.dim = 1\ndynamics.inducing = 1025", 1), HasSubstr("1 to 1024"));
  EXPECT_THAT(refused("state.dim = 1\nemission = { kind = 'mlp', hidden = [16384] }", 65'536),
              HasSubstr("weights; the limit"));
  EXPECT_THAT(refused("state.dim = 1\nproposal = { kind = 'mlp', hidden = [16384, 16384] }", 1),
              HasSubstr("weights; the limit"));
  EXPECT_THAT(refused("state.dim = 1\nfilter.method = 'ukf'", 1025), HasSubstr("Use ekf or svmc"));
  const Problem problem = with(scalar_problem(), {{"proposal.kind", "bootstrap"}});
  for (const char* method : {"ffbsi", "vsmc"}) {
    EXPECT_THAT(refusal([&] {
                  smooth(problem.model, std::vector{Recording{{10'000, 1, std::vector(10'000, 0.0)}}},
                         {.method = method, .run = {.particles = 2'000'000'000}});
                }),
                HasSubstr("this machine has"));
  }
}

TEST(LargestModels, Run) {
  const auto steps = [](const char* keys, std::size_t channels) {
    Matrix y{4, channels};
    for (std::size_t i = 0; i < 4 * channels; ++i) y.values.push_back(std::sin(1.0 * i * i));
    return filter_all({parse_model(keys), {y}}, {.particles = 8}).estimates.size();
  };
  for (const char* keys :
       {"state.dim = 2", "state.dim = 2\nfilter.method = 'kalman'", "state.dim = 2\nfilter.method = 'ekf'"})
    EXPECT_EQ(steps(keys, 65'536), 4U);
  EXPECT_EQ(steps("state.dim = 256\ndynamics.kind = 'linear'", 300), 4U);
  EXPECT_EQ(steps("state.dim = 2\ndynamics = { inducing = 1024, kernel_variance = 0.1, length_scale = 3 }", 3), 4U);
}

TEST(Threads, SeparateFiltersGiveWhatTheyDoAlone) {
  const auto job = [](const Way& way) { return attempt(way, waves(36)).back().mean; };
  std::vector<std::future<std::vector<double>>> running;
  for (const Way& way : kWays) running.push_back(std::async(std::launch::async, job, way));
  for (std::size_t i = 0; i < running.size(); ++i) EXPECT_EQ(running[i].get(), job(kWays[i])) << kWays[i].method;
}

TEST(Fork, AChildGoesOnWithAFilterThatUsedThreads) {
  Filter filter(scalar_problem().model, {.backend = Backend::cpu, .particles = 200'000, .threads = 2});
  filter.step(std::vector{0.5});
  const pid_t child = ::fork();
  if (child == 0) {
    ::alarm(60);
    ::_exit(filter.step(std::vector{0.1}).step == 2 ? 0 : 1);
  }
  int status = -1;
  ::waitpid(child, &status, 0);
  EXPECT_EQ(status, 0);
}

}  // namespace
}  // namespace svmc::test
