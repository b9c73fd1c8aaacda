// A seeded property test: a small model's stream is disturbed, and a filter that was told almost nothing must keep its
// predictions within the data's range, and come back to about the evidence of a run that was not disturbed.
//
// SVMC_SEEDS=FIRST:LAST runs other seeds than the usual few; scripts/hunt does that for as long as it is asked.
#include <gtest/gtest.h>

#include <cmath>
#include <cstdlib>
#include <random>

#include "common/problems.hpp"
#include "support/text.hpp"

namespace svmc::test {
namespace {

constexpr std::size_t kRows = 2200;
constexpr std::size_t kWarmUp = 300;
constexpr std::size_t kJudged = 400;  // the last rows

struct Stream {
  Recording data;
  std::vector<bool> restarts = std::vector<bool>(kRows);
  double log_jacobian = 0;  // of the last rows' change of units
};

class Draw {
 public:
  explicit Draw(std::uint64_t seed) : bits_(seed) {}

  double between(double low, double high) { return low + (high - low) * static_cast<double>(bits_() >> 11) * 0x1p-53; }
  std::size_t below(std::size_t count) { return bits_() % count; }
  double sign() { return below(2) == 0 ? -1 : 1; }

  template <class T>
  T one_of(std::initializer_list<T> choices) {
    return choices.begin()[below(choices.size())];
  }

 private:
  std::mt19937_64 bits_;
};

struct DisturbedCase {
  explicit DisturbedCase(std::uint64_t seed) : draw(seed) {
    const std::size_t dim = 1 + draw.below(2);
    const auto family = draw.one_of<std::string>({"gaussian", "gaussian", "student_t", "poisson"});
    counts = family == "poisson";
    channels = counts ? 3 + draw.below(6) : draw.one_of<std::size_t>({dim, 3, 5});
    const double radius = draw.between(0.8, 0.97);
    const double turn = draw.between(0.05, 0.5);
    const double c = radius * std::cos(turn);
    const double s = radius * std::sin(turn);
    Matrix loadings{channels, dim, std::vector<double>(channels * dim)};
    for (std::size_t i = 0; i < loadings.values.size(); ++i)
      loadings.values[i] = draw.sign() * (i / dim % dim == i % dim ? draw.between(0.6, 1) : draw.between(0, 0.4));
    Model truth = parse_model("state = { mean = 0, variance = 1 }\ndynamics.kind = 'linear'");
    truth.set("dynamics.A", dim == 1 ? matrix({{radius}}) : matrix({{c, -s}, {s, c}}))
        .set("dynamics.noise", 1 - radius * radius);
    truth.set("emission.family", family).set("emission.C", loadings);
    if (!counts) truth.set(family == "gaussian" ? "emission.noise" : "emission.scale", draw.between(0.1, 0.5));
    Matrix inputs{kRows, draw.below(3) == 0 ? 1U : 0U};
    for (std::size_t t = 0; t < kRows * inputs.columns; ++t)
      inputs.values.push_back(t > 0 && draw.below(10) > 0 ? inputs.values.back() : draw.between(-1, 1));
    if (inputs.columns > 0) truth.set("dynamics.B", Matrix{dim, 1, std::vector(dim, 1 - radius)});
    calm.data = {simulate(truth, {.steps = kRows, .seed = seed, .inputs = inputs}).observations, inputs};

    model.set("state.dim", static_cast<double>(dim)).set("emission.family", family).set("filter.warmup", kWarmUp);
    model.set("filter.particles", 200);
    const auto kind =
        draw.one_of<std::string>({"gp", "gp", "linear", "linear", "mlp", "vjf", counts ? "rbf" : "dual-ekf"});
    model.set(kind == "vjf" || kind == "dual-ekf" ? "filter.method" : "dynamics.kind", kind);
    if (channels == dim && draw.below(2) == 0) model.set("emission.C", loadings);
    const bool particles = !model.has("filter.method");
    const bool tuned = particles && !model.has("emission.C") && seed % 5 == 0;
    if (tuned) model.set("emission.kind", "rbf").set("dynamics.kind", "rbf");
    const bool sized = counts && seed % 3 == 0;
    if (sized) model.set("emission.family", "negative_binomial");
    story =
        concat(family, sized ? " as negative binomial" : "", ", ", tuned ? "tuning curves" : kind, ", dim ", dim, ", ",
               channels, " channels, ", inputs.columns, " inputs", model.has("emission.C") ? ", C given" : "");
    disturbed = calm;
    for (std::size_t left = 1 + draw.below(2); left > 0; --left) disturb();
  }

  void disturb() {
    Matrix& y = disturbed.data.observations;
    const std::size_t first = 100 + draw.below(600);
    const std::size_t end = first + 20 + draw.below(500);
    const std::size_t one = draw.below(channels);
    const bool all = draw.below(2) == 0;
    const auto change = [&](const char* name, std::size_t from, std::size_t to, auto value) {
      story += concat("; ", name, " of ", all ? "all" : concat("channel ", one + 1), " in rows ", from + 1, " to ", to);
      for (std::size_t t = from; t < to; ++t) {
        for (std::size_t c = all ? 0 : one; c < (all ? channels : one + 1); ++c) y(t, c) = value(y(t, c), c);
      }
    };
    const std::vector<double> held(y.row(first).begin(), y.row(first).end());
    const double size = draw.sign() * draw.between(5, 50);
    const double unit = std::pow(10, draw.sign() * draw.between(1, 3));
    switch (draw.below(counts ? 8 : 10)) {
      case 0:
        return change("a gap", first, end, [](double, std::size_t) { return kMissing; });
      case 1:
        return change("dropouts", first, end,
                      [&](double was, std::size_t) { return draw.below(3) > 0 ? kMissing : was; });
      case 2:
        return change("a late start", 0, end, [&](double, std::size_t) { return size > 0 ? kMissing : 0; });
      case 3:
        return change("a stuck value", first, end, [&](double, std::size_t c) { return held[c]; });
      case 4:
        return change("a burst", first, first + 10,
                      [&](double was, std::size_t) { return was + std::round(draw.between(0, 100)); });
      case 5:
        return change("saturation", first, end, [](double was, std::size_t) { return was > 0 ? 0 : was; });
      case 6:
        story += concat("; trials of one row in rows ", first + 1, " to ", end);
        for (std::size_t t = first; t < end; ++t) disturbed.restarts[t] = true;
        return;
      case 7:
        story += concat("; no input before row ", end + 1);
        for (Stream* stream : {&calm, &disturbed}) {
          for (double& u : stream->data.inputs.values) u *= unit;
        }
        std::fill_n(disturbed.data.inputs.values.begin(), end * disturbed.data.inputs.columns, 0);
        return;
      case 8:
        if (!all && model.has("emission.C")) return;  // the given loadings would no longer be true
        return change("a step", first, kRows, [&](double was, std::size_t) { return was + size; });
      default:
        if (!all && model.has("emission.C")) return;
        disturbed.log_jacobian += std::log(unit) * static_cast<double>(all ? channels : 1);
        return change(unit > 1 ? "larger units" : "smaller units", first, kRows,
                      [&](double was, std::size_t) { return was * unit; });
    }
  }

  std::vector<Estimate> filter(const Stream& stream) const {
    Filter running(model, {.threads = 1, .predictions = true});
    std::vector<Estimate> all;
    for (std::size_t t = 0; t < kRows; ++t) {
      if (stream.restarts[t]) running.start_trial();
      running.step(stream.data.observations.row(t), stream.data.inputs.row(t));
      all.insert(all.end(), running.estimates().begin(), running.estimates().end());
    }
    return all;
  }

  Draw draw;
  bool counts;
  std::size_t channels;
  Model model;
  Stream calm;
  Stream disturbed;
  std::string story;
};

double last_evidence(const std::vector<Estimate>& run) {
  double sum = 0;
  for (const Estimate& estimate : std::span(run).last(kJudged)) sum += estimate.log_evidence;
  return sum / kJudged;
}

void check(std::uint64_t seed) {
  const DisturbedCase drawn(seed);
  SCOPED_TRACE(concat("seed ", seed, ": ", drawn.story));
  std::vector<Estimate> run;
  ASSERT_NO_THROW(run = drawn.filter(drawn.disturbed));

  double low = 0;
  double high = 0;
  for (const double y : drawn.disturbed.data.observations.values)
    std::tie(low, high) = std::pair(std::fmin(low, y), std::fmax(high, y));
  double furthest = 0;  // a lognormal mean is the wrong measure of a rate
  std::int64_t furthest_at = 0;
  for (const Estimate& estimate : run) {
    for (const double y : estimate.prediction) {
      const double beyond =
          drawn.counts ? std::log1p(y) / std::log1p(high) - 1 : std::max(y - high, low - y) / (high - low);
      if (beyond > furthest) std::tie(furthest, furthest_at) = std::pair(beyond, estimate.step);
    }
  }
  EXPECT_LT(furthest, 3) << "in widths of the data's range, at row " << furthest_at;

  // A quarter of a nat a channel is a predictive sd that is 28% too wide.
  const double lost = last_evidence(drawn.filter(drawn.calm)) - last_evidence(run) - drawn.disturbed.log_jacobian;
  EXPECT_LT(lost / static_cast<double>(drawn.channels), 0.25) << "nats a row and channel";
}

TEST(Disturbances, AreSurvivedAndForgotten) {
  const char* const asked = std::getenv("SVMC_SEEDS");  // NOLINT(concurrency-mt-unsafe): no other thread runs
  const std::string range = asked != nullptr ? asked : "1:40";
  for (auto seed = std::stoull(range); seed <= std::stoull(range.substr(range.find(':') + 1)); ++seed) check(seed);
}

TEST(DisturbancesThatTheHuntFound, AreSurvivedAndForgotten) {
  for (const int seed : {259, 1701}) check(seed);  // a start from channels that leave a direction unread
  for (const int seed : {542, 1446}) check(seed);  // a burst that the dynamics would take for growth
  for (const int seed : {268, 606}) check(seed);   // a new start from counts that are all stuck
  for (const int seed : {659, 814}) check(seed);   // a model that learned from the trouble
  check(563);                                      // a radial basis through a long gap
}

}  // namespace
}  // namespace svmc::test
