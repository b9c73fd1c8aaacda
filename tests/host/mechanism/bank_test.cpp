#include <gmock/gmock.h>

#include "common/mechanisms.hpp"

namespace svmc::test {
namespace {

TEST_P(EveryBackend, EachFilterOfABankHasItsOwnParametersAndData) {
  SVMC_SKIP_COMPILED();
  const std::vector<Recording> data{decay_rows(6, 1), decay_rows(2, 2), decay_rows(4, 3)};
  const Matrix decays = matrix({{0}, {0.5}, {0.95}});
  Bank bank(unknown_decay(), {{"a"}, decays, {}, on_backend({.particles = 3000})});
  EXPECT_EQ(bank.run(data)(1, 2), 0);
  bank.start_trial();
  bank.run(data);
  for (std::size_t m = 0; m < data.size(); ++m)
    EXPECT_NEAR(bank.log_evidence()[m], 2 * decay_evidence(data[m], decays(m, 0)), 0.25);  // five standard errors
}

TEST_P(EveryBackend, AFilterIsTheSameInAnyBankAndOneThatFailsStopsNoOther) {
  SVMC_SKIP_COMPILED();
  const Model model = with(unknown_decay(), {{"parameters.a.range", "[-1, 1]"},
                                             {"dynamics.next", "['sqrt(a) * x1 + poisson(60 * a) / 100']"}});
  const Recording data = decay_rows(5, 1);
  const Options options = on_backend({.particles = GetParam() == "cuda" ? 70 : 1100, .ess_threshold = 0.9});
  Bank three(model, {{"a"}, matrix({{0.2}, {-1}, {0.9}}), {4, 5, 6}, options});
  Bank one(model, {{"a"}, matrix({{0.9}}), {6}, options});
  const Matrix together = three.run(data);
  EXPECT_THAT(together.row(2), testing::ElementsAreArray(one.run(data).values));
  EXPECT_EQ(three.means()(2, 0), one.means()(0, 0));
  EXPECT_EQ(three.log_evidence()[1], -HUGE_VAL);
  EXPECT_THAT(three.summary().warnings, testing::Contains(testing::HasSubstr("filter 2, row 2: no particle fits")));
  EXPECT_EQ(three.summary().kernel_launches, one.summary().kernel_launches);
}

TEST_P(EveryBackend, ABankDividesAmongGpusWithTheSameResults) {
  if (GetParam() != "cuda") GTEST_SKIP() << "only GPUs divide a bank";
  BankOptions options{{"a"}, matrix({{0.1}, {0.5}, {0.9}}), {}, on_backend({.particles = 50})};
  const Matrix whole = Bank(unknown_decay(), options).run(decay_rows(5, 1));
  options.devices = {gpus().back(), 0};
  EXPECT_EQ(Bank(unknown_decay(), options).run(decay_rows(5, 1)).values, whole.values);
}

/// They start from their own rows, learn by online EM, and end at different rows.
TEST_P(EveryBackend, FiltersThatLearnGiveInABankWhatTheyGiveAlone) {
  const Model model =
      parse_model("state.dim = 1\ndynamics = { kind = 'gp', inducing = 4 }\nemission.C = 1\nfilter.warmup = 40");
  const std::vector<Recording> data{decay_rows(70, 1), decay_rows(45, 2), decay_rows(70, 3)};
  const Matrix rates = matrix({{0.001}, {0.01}, {0.1}});
  Bank bank(model, {{"learning.rate"}, rates, {}, on_backend({.particles = 40, .seed = 7})});
  const Matrix together = bank.run(data);
  std::int64_t launches = 0;
  for (std::size_t m = 0; m < data.size(); ++m) {
    Filter alone(Model(model).set("learning.rate", rates(m, 0)), on_backend({.particles = 40, .seed = 7 + m}));
    const std::span<const Estimate> wanted = alone.run(data[m]);
    for (std::size_t t = 0; t < wanted.size(); ++t) EXPECT_EQ(together(m, t), wanted[t].log_evidence) << m << ' ' << t;
    EXPECT_EQ(bank.model(m).to_toml(), alone.model().to_toml());
    launches = std::max(launches, alone.summary().kernel_launches);
  }
  EXPECT_LE(bank.summary().kernel_launches, launches * 11 / 10);
}

TEST_P(EveryBackend, EveryResamplingSchemeServesABank) {
  SVMC_SKIP_COMPILED();
  for (const char* scheme : {"stratified", "residual"}) {
    const Model model = with(unknown_decay(), {{"filter.resampling", scheme}, {"filter.ess_threshold", "1"}});
    const Options options = on_backend({.particles = 50});
    const Matrix together = Bank(model, {{"a"}, matrix({{0.2}, {0.9}}), {1, 2}, options}).run(decay_rows(4, 1));
    const Matrix alone = Bank(model, {{"a"}, matrix({{0.9}}), {2}, options}).run(decay_rows(4, 1));
    EXPECT_THAT(together.row(1), testing::ElementsAreArray(alone.values)) << scheme;
  }
}

TEST(Banks, MistakesAreNamedAndChangeNothing) {
  using testing::HasSubstr;
  EXPECT_THAT(refusal([] {
                Bank(unknown_decay(), {{"b"}, matrix({{1}})}).run(decay_rows(2, 1));
              }),
              HasSubstr("no \"b\""));
  EXPECT_THAT(refusal([] {
                Bank(unknown_decay(), {{"a"}, matrix({{1}}), {1, 2}}).run(decay_rows(2, 1));
              }),
              HasSubstr("as many"));
  EXPECT_THAT(refusal([] { Bank(Model()).run(decay_rows(2, 1)); }), HasSubstr("state.dim"));
  Bank bank(unknown_decay());
  EXPECT_THAT(refusal([&] { bank.run({matrix({{1}, {HUGE_VAL}})}); }), HasSubstr("row 2"));
  EXPECT_EQ(bank.run(decay_rows(3, 1)).values, Bank(unknown_decay()).run(decay_rows(3, 1)).values);
}

}  // namespace
}  // namespace svmc::test
