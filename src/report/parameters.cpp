#include "report/parameters.hpp"

#include <algorithm>
#include <iomanip>

#include "report/chart.hpp"
#include "report/report.hpp"
#include "support/text.hpp"
#include "svmc/simulate.hpp"

namespace svmc::report {
namespace {

constexpr int kSimulations = 20;
constexpr std::size_t kMostSimulatedChannels = 6;
constexpr std::size_t kMostTracePoints = 500;
constexpr std::size_t kHistogramBins = 30;

/// Half of χ²'s 95% point for one degree: a profile's confidence interval is where it is within this of its top.
constexpr double kProfileDrop = 1.92;

/// In nats under the best: where traces and end points are cut off, so that the top can be seen.
constexpr double kDeepestShown = 40;

std::string opening(const FittedData& data, const Names& warnings) {
  std::string text = page_top(data.title);
  for (const std::string& warning : warnings) text += concat("<p class='warning'>", escaped(warning), "</p>");
  return text;
}

std::string half(const Chart& chart) { return concat("<div>", chart.svg(), "</div>"); }

template <class Value>
Points thinned(std::size_t count, Value value) {
  Points points;
  for (std::size_t t = 0; t < count; t += 1 + count / kMostTracePoints)
    points.push_back({static_cast<double>(t + 1), value(t)});
  return points;
}

/// `model_of(k)` is the model of simulation k.
template <class ModelOf>
std::string simulations(const FittedData& data, const char* whence, ModelOf model_of) {
  const Recording& trial = data.trial;
  const Matrix& seen = trial.observations;
  const auto over_time = [&](const Matrix& values, std::size_t c) {
    Points points = thinned(seen.rows, [&](std::size_t t) { return values(t, c); });
    for (Point& point : points)
      point.x = trial.times.empty() ? point.x : trial.times[static_cast<std::size_t>(point.x) - 1];
    return points;
  };
  std::vector<Matrix> drawn;
  for (std::uint64_t k = 0; k < kSimulations; ++k) {
    try {
      drawn.push_back(
          simulate(model_of(k), {static_cast<std::int64_t>(seen.rows), k, trial.inputs, trial.times}).observations);
    } catch (const InputError&) {  // a path that is not a number is left out of the count
    }
  }
  std::string text =
      concat("<h2>Simulations</h2><p>The data in blue, and ", drawn.size(), " simulations ", whence, " in orange.</p>");
  for (std::size_t c = 0; c < std::min(seen.columns, kMostSimulatedChannels); ++c) {
    Chart chart(1000, 260, trial.times.empty() ? "row" : "time",
                c < data.channels.size() && !data.channels[c].empty() ? data.channels[c] : concat("channel ", c + 1));
    for (const Matrix& values : drawn) chart.line(over_time(values, c), "faint");
    chart.line(over_time(seen, c), "data");
    text += chart.svg();
  }
  return text + "</html>\n";
}

Chart heights(const Maxima& maxima, std::size_t parameter, double top, bool profile) {
  Chart chart(500, 240, maxima.names[parameter], "log evidence");
  Points curve;
  for (std::size_t m = 0; m < maxima.values.rows; ++m) {
    if (!(maxima.log_evidence[m] > top - kDeepestShown)) continue;
    const auto [x, y] = curve.emplace_back(Point{maxima.values(m, parameter), maxima.log_evidence[m]});
    chart.line({{x, y - 2 * maxima.standard_error[m]}, {x, y + 2 * maxima.standard_error[m]}}, "arrow");
    chart.dot({x, y}, "unstable");
  }
  if (!profile) return chart;
  std::ranges::sort(curve, {}, &Point::x);
  chart.line({{curve.front().x, top - kProfileDrop}, {curve.back().x, top - kProfileDrop}}, "ahead");
  chart.line(curve, "mean");
  return chart;
}

Chart histogram(const std::vector<double>& sorted, const std::string& name) {
  Chart chart(500, 200, name, "draws");
  const double width = (sorted.back() - sorted.front()) / kHistogramBins;
  auto from = sorted.begin();
  for (std::size_t bin = 1; bin <= kHistogramBins; ++bin) {
    const double edge = sorted.front() + width * static_cast<double>(bin);
    const auto to = bin == kHistogramBins ? sorted.end() : std::ranges::upper_bound(sorted, edge);
    chart.box({edge - width, 0}, {edge, static_cast<double>(to - from)}, 0.6);
    from = to;
  }
  return chart;
}

}  // namespace

std::string maxima_page(const Maxima& maxima, const std::string& held, const FittedData& data) {
  const double top = std::ranges::max(maxima.log_evidence);
  std::string text = concat(
      opening(data, maxima.warnings), "<h2>", held.empty() ? "End points" : "Profile",
      "</h2><p>The best log evidence is ", std::fixed, std::setprecision(2), top,
      ". Bars are two standard errors, and points over ", static_cast<int>(kDeepestShown), " nats lower are left out.",
      held.empty() ? "" : " The 95% interval is where the curve is above the orange line.", "</p><div class='pair'>");
  for (std::size_t i = 0; i < maxima.names.size(); ++i) {
    if (held.empty() || maxima.names[i] == held) text += half(heights(maxima, i, top, !held.empty()));
  }
  Chart traces(1000, 260, "iteration", "log evidence");
  for (std::size_t m = 0; m < maxima.traces.rows; ++m)
    traces.line(thinned(maxima.traces.columns,
                        [&](std::size_t t) { return std::max(maxima.traces(m, t), top - kDeepestShown); }),
                "faint");
  return concat(text, "</div><h2>Traces</h2><p>The log evidence of each search, as its parameters walk ever less.</p>",
                traces.svg(), simulations(data, "at the best values", [&](std::size_t /*k*/) { return maxima.model; }));
}

std::string draws_page(const Draws& draws, const FittedData& data) {
  std::string text = opening(data, draws.warnings);
  const std::size_t count = draws.values.rows;
  for (std::size_t i = 0; i < draws.names.size(); ++i) {
    std::vector<double> sorted(count);
    for (std::size_t d = 0; d < count; ++d) sorted[d] = draws.values(d, i);
    std::ranges::sort(sorted);
    Chart traces(500, 200, "draw", draws.names[i]);
    for (auto first = draws.chain.begin(); first != draws.chain.end();) {
      const auto last = std::ranges::upper_bound(draws.chain, *first);
      traces.line(
          thinned(last - first, [&](std::size_t t) { return draws.values(first - draws.chain.begin() + t, i); }),
          concat("chain", (*first - 1) % 4));
      first = last;
    }
    text += concat(std::setprecision(4), "<h2>", escaped(draws.names[i]), "</h2><p>The median is ", sorted[count / 2],
                   ", and 90% of the draws lie from ", sorted[count / 20], " to ", sorted[count - 1 - count / 20],
                   ". R-hat is ", draws.r_hat[i], ", and the effective sample size ", std::llround(draws.ess[i]),
                   ".</p><div class='pair'>", half(traces), half(histogram(sorted, draws.names[i])), "</div>");
  }
  return text + simulations(data, "from draws of the posterior", [&](std::size_t k) {
           Model model = draws.model;
           for (std::size_t i = 0; i < draws.names.size(); ++i)
             model.set("parameters." + draws.names[i], draws.values(k * count / kSimulations, i));
           return model;
         });
}

}  // namespace svmc::report
