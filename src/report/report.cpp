#include "report/report.hpp"

#include <iomanip>
#include <utility>

#include "report/chart.hpp"
#include "report/decoding.hpp"
#include "report/functions.hpp"
#include "report/map.hpp"
#include "report/tuning.hpp"
#include "support/text.hpp"

namespace svmc::report {
namespace {

constexpr int kHalf = 500;  // of the page's width
constexpr std::size_t kAhead = 100;
constexpr std::size_t kGrid = 21;

constexpr const char* kStyle = R"(
body { font: 15px/1.45 system-ui, sans-serif; color: #1d2733; background: #fff; max-width: 1040px; margin: 1.5em auto; padding: 0 1em }
h1 { font-size: 1.5em; margin: 0; overflow-wrap: anywhere } h2 { font-size: 1.1em; margin: 1.2em 0 0 }
p { margin: .2em 0 .5em; color: #55606e } .warning { color: #7a3b00; background: #fff3df; padding: .5em }
.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(400px, 100%), 1fr)); gap: 0 1.5em }
svg { display: block; width: 100% } text { font-size: 11px; fill: #55606e } .middle { text-anchor: middle } .end { text-anchor: end }
path { fill: none; stroke-linejoin: round } .grid { stroke: #e6e9ee } .arrow { stroke: #55606e }
.mean { stroke: #1565c0 } .band { fill: #1565c033 } .ahead { stroke: #d35400; stroke-width: 1.5 } .fan { fill: #d3540033 }
.doubt { fill: #8e6bbf; shape-rendering: crispEdges } circle { stroke: #111; stroke-width: 2 }
.cells { display: grid; grid-template-columns: repeat(auto-fill, minmax(92px, 1fr)); gap: .7em } figure { margin: 0 }
figure svg { outline: 1px solid #e6e9ee } figcaption { font-size: 11px; color: #55606e; overflow-wrap: anywhere }
.rate { fill: #0d3c78; shape-rendering: crispEdges }
.faint { stroke: #d3540077 } .data { stroke: #1565c0; stroke-width: 2.5 }
.chain0 { stroke: #1565c099 } .chain1 { stroke: #d3540099 } .chain2 { stroke: #2e7d3299 } .chain3 { stroke: #8e24aa99 }
.reference { color: #55606e } .cpu { color: #1565c0 } .cuda { color: #d35400 }
.timed { stroke: currentColor; stroke-width: 2 } circle.timed { fill: currentColor; r: 2.5px }
circle.particle { fill: #d3540099; stroke: none; r: 1.6px }
.spells { display: grid; grid-template-columns: auto 1fr; gap: 2px 1em; font-size: 11px; color: #55606e }
.spells div { position: relative; background: #1565c022 } .spells p { display: flex; justify-content: space-between }
.spells i { position: absolute; height: 100%; min-width: 1px; background: #d35400 } .spells .refitted { border-right: 4px solid #111 }
.stable { fill: #111 } .saddle { fill: #999 } .unstable { fill: #fff }
)";

using Stretches = std::deque<Stretch>;

std::string shortened(const std::string& name) {
  const std::string quoted = quote(name);
  return quoted.substr(1, quoted.rfind('"') - 1);
}
std::string heading(std::string_view title, std::string_view text) {
  return concat("<h2>", title, "</h2><p>", text, "</p>");
}

template <class Value>
Points over_time(const Stretches& stretches, Value value) {
  Points points;
  for (const Stretch& stretch : stretches) points.push_back({stretch.step, value(stretch)});
  return points;
}

void draw_state(Chart& chart, const Stretches& stretches, std::size_t i) {
  chart.band(over_time(stretches, [&](const Stretch& s) { return s.low[i]; }),
             over_time(stretches, [&](const Stretch& s) { return s.high[i]; }), "band");
  chart.line(over_time(stretches, [&](const Stretch& s) { return s.mean[i]; }), "mean");
}

void draw_fan(Chart& chart, const Band& band, std::size_t i, double now) {
  const auto column = [&](const Matrix& matrix) {
    Points points;
    for (std::size_t t = 0; t < matrix.rows; ++t) points.push_back({now + 1 + static_cast<double>(t), matrix(t, i)});
    return points;
  };
  chart.band(column(band.low), column(band.high), "fan");
  chart.line(column(band.mean), "ahead");
}

class Page {
 public:
  Page(const Filter& filter, const Trace& trace)
      : filter_(filter),
        trace_(trace),
        summary_(filter.summary()),
        names_(filter.model().state_names()),
        dim_(std::min<std::size_t>(summary_.dim, kShown)) {}

  std::string overview() const {
    std::string html = concat("<p>", count_of(summary_.steps, "step"), " of ", count_of(summary_.channels, "channel"),
                              ", and a state of ", summary_.dim, ". Method ", summary_.method, ", on the ",
                              summary_.backend.empty() ? "chosen" : summary_.backend, " back end. Log evidence ",
                              std::fixed, std::setprecision(1), summary_.log_evidence, ".</p>");
    if (!summary_.choice.empty()) html += concat("<p>The search ", escaped(summary_.choice), "</p>");
    for (const std::string& warning : summary_.warnings)
      html += concat("<p class='warning'>Warning: ", escaped(warning), "</p>");
    return html;
  }

  std::string states() const {
    std::string html =
        heading("The state", trace_.stride() == 1 ? "The mean, and two sds about it."
                                                  : concat("The mean of each ", trace_.stride(),
                                                           " steps, and the widest reach of two sds among them."));
    for (std::size_t i = 0; i < dim_; ++i) {
      Chart chart(2 * kHalf, 150, "step", coordinate(i));
      draw_state(chart, trace_.whole(), i);
      html += chart.svg();
    }
    return html;
  }

  std::string unknowns() const {
    std::string html;
    if (const std::string charts = function_charts(filter_); !charts.empty()) {
      html += concat(heading("The learned functions",
                             "The mean, and two sds about it. Any other argument is in the middle of its range."),
                     "<div class='pair'>", charts, "</div>");
    }
    if (trace_.parameters() == nullptr) return html;
    const std::vector<std::string> names = filter_.parameter_names();
    html +=
        heading("The parameters", "The posterior's mean after each step, and two sds about it.") + "<div class='pair'>";
    for (std::size_t i = 0; i < std::min(names.size(), kShown); ++i) {
      Chart chart(kHalf, 190, "step", names[i]);
      draw_state(chart, trace_.parameters()->whole(), i);
      html += chart.svg();
    }
    return html + "</div>";
  }

  std::string health() const {
    Chart evidence(kHalf, 190, "step", "log evidence of a step");
    evidence.line(over_time(trace_.whole(), [](const Stretch& s) { return s.log_evidence; }), "mean");
    Chart ess(kHalf, 190, "step", "effective sample size");
    ess.line(over_time(trace_.whole(), [](const Stretch& s) { return s.ess; }), "mean");
    ess.line(over_time({trace_.whole().front(), trace_.whole().back()}, [](const Stretch&) { return 0.0; }), "grid");
    return concat(
        heading("Evidence and ESS",
                "The evidence rises as the model learns. An ESS that stays near 1 needs more particles or more noise."),
        "<div class='pair'>", evidence.svg(), ess.svg(), "</div>");
  }

  std::string dynamics() const {
    const std::vector<double> inputs(summary_.inputs);
    const Matrix points = grid();
    const Field field = filter_.field(points, inputs);
    Chart chart = dim_ == 1 ? curve(points, field) : portrait(points, field);
    for (const FixedPoint& point : filter_.fixed_points(inputs))
      chart.dot({point.state[0], dim_ == 1 ? 0 : point.state[1]}, stability_name(point.stability));
    return heading("The learned dynamics",
                   concat(dim_ == 1 ? "The mean move, and two sds about it."
                                    : "The flow and the latest path; darker is less certain.",
                          " Fixed points are black if stable, grey if saddles and white if unstable.",
                          dim_ > 2 ? " Other coordinates are at their last means." : "", inputs_note())) +
           chart.svg();
  }

  std::string maps() const {
    std::string html;
    const Model model = filter_.model();
    for (const Map& map : model.maps()) {
      Chart chart = map_chart(map, model.get(concat("tables.", map.name, ".values")), coordinate(map.states[0]),
                              coordinate(map.states[1]));
      const auto [across, up] = map.states;
      Points path;
      for (const Stretch& stretch : std::cmp_less(std::max(across, up), kShown) ? trace_.latest() : Stretches())
        path.push_back({stretch.mean[across], stretch.mean[up]});
      if (!path.empty()) chart.line(path, "mean");
      if (summary_.method == "svmc" || summary_.method == "bootstrap") draw_cloud(chart, map, filter_.particles());
      html +=
          heading(concat("The state on ", map.name),
                  "Darker is lower. The line is the latest means, and the dots are a sample of the last particles.") +
          chart.svg();
    }
    return html;
  }

  std::string tuning(const std::vector<std::string>& labels) const {
    const std::string figures = tuning_figures(filter_, labels);
    if (figures.empty()) return "";
    return concat(heading("Tuning curves", concat("Each channel's mean, with x1 across",
                                                  dim_ > 1 ? " and x2 up; darker is higher." : ".", inputs_note())),
                  "<div class='cells'>", figures, "</div>");
  }

  std::string decoding(const std::vector<std::string>& labels) const {
    std::string html;
    if (const std::string charts = target_charts(trace_, filter_.target_names()); !charts.empty()) {
      html += concat(heading("Targets",
                             "Decoded in orange, with the 90% interval, and true in blue. On the left are the last "
                             "steps that gave any, and on the right the last of all."),
                     "<div class='pair'>", charts, "</div>");
    }
    if (const std::string lines = channel_lines(filter_, trace_, labels); !lines.empty()) {
      html += concat(heading("The channels' history",
                             "A channel was withheld where it is orange, and fitted anew at a black mark. Those not "
                             "listed were in use throughout."),
                     "<div class='spells'>", lines, "</div>");
    }
    return html;
  }

  /// The state's fans, and then the channels'.
  std::pair<std::string, std::string> forecasts(const std::vector<std::string>& labels) const {
    const Forecast forecast = filter_.forecast(
        {.steps = kAhead,
         .paths = 400,
         .inputs = {kAhead, static_cast<std::size_t>(summary_.inputs), std::vector<double>(kAhead * summary_.inputs)}});
    const Stretches& latest = trace_.latest();
    const Stretches past(latest.end() - std::min<std::ptrdiff_t>(std::ssize(latest), 2 * kAhead), latest.end());
    std::string states =
        heading("The forecast", concat("The last steps, and then the mean and 90% interval of the next ", kAhead,
                                       " if no more rows came.", inputs_note()));
    for (std::size_t i = 0; i < std::min<std::size_t>(dim_, 2); ++i) {
      Chart chart(kHalf, 210, "step", coordinate(i));
      draw_state(chart, past, i);
      draw_fan(chart, forecast.states, i, past.back().step);
      states += chart.svg();
    }
    std::string channels = heading("The first channels' forecast", "With their noise.") + "<div class='pair'>";
    for (std::size_t c = 0; c < std::min<std::size_t>(summary_.channels, kShown); ++c) {
      Chart chart(kHalf, 150, "step", labels[c]);
      draw_fan(chart, forecast.observations, c, past.back().step);
      channels += chart.svg();
    }
    return {states, channels + "</div>"};
  }

 private:
  std::string coordinate(std::size_t i) const { return names_.empty() ? concat("x", i + 1) : names_[i]; }
  const char* inputs_note() const { return summary_.inputs > 0 ? " Inputs are zero." : ""; }

  /// That of the means, and two of their median sds: under heavy tails, the widest would dwarf the path.
  std::pair<double, double> latest_range(std::size_t i) const {
    std::vector<double> means;
    std::vector<double> reaches;
    for (const Stretch& stretch : trace_.latest()) {
      means.push_back(stretch.mean[i]);
      reaches.push_back(stretch.high[i] - stretch.mean[i]);
    }
    std::ranges::sort(reaches);
    const double reach = reaches[reaches.size() / 2];
    return {std::ranges::min(means) - reach, std::ranges::max(means) + reach};
  }

  /// Over the region of the latest steps, with the first coordinate running fastest.
  Matrix grid() const {
    Matrix points{dim_ == 1 ? kGrid : kGrid * kGrid, trace_.last_mean().size()};
    for (std::size_t p = 0; p < points.rows; ++p)
      points.values.insert(points.values.end(), trace_.last_mean().begin(), trace_.last_mean().end());
    for (std::size_t i = 0; i < std::min<std::size_t>(dim_, 2); ++i) {
      const auto [low, high] = latest_range(i);
      for (std::size_t p = 0; p < points.rows; ++p) {
        const auto share = static_cast<double>(i == 0 ? p % kGrid : p / kGrid) / (kGrid - 1);
        points(p, i) = std::lerp(low, high, 1.2 * share - 0.1);
      }
    }
    return points;
  }

  Chart curve(const Matrix& points, const Field& field) const {
    const auto moves = [&](double sds) {
      Points line;
      for (std::size_t p = 0; p < points.rows; ++p)
        line.push_back({points(p, 0), field.next(p, 0) - points(p, 0) + sds * field.sd(p, 0)});
      return line;
    };
    Chart chart(kHalf, 420, coordinate(0), concat("next ", coordinate(0), " − ", coordinate(0)));
    chart.band(moves(-2), moves(2), "band");
    chart.line(moves(0), "mean");
    return chart;
  }

  Chart portrait(const Matrix& points, const Field& field) const {
    Chart chart(kHalf, 420, coordinate(0), coordinate(1));
    const Point half{(points(1, 0) - points(0, 0)) / 2, (points(kGrid, 1) - points(0, 1)) / 2};
    std::vector<double> doubt;
    for (std::size_t p = 0; p < points.rows; ++p) doubt.push_back(std::hypot(field.sd(p, 0), field.sd(p, 1)));
    const auto [least, most] = std::ranges::minmax(doubt);
    for (std::size_t p = 0; p < points.rows; ++p) {
      const Point at{points(p, 0), points(p, 1)};
      chart.box({at.x - half.x, at.y - half.y}, {at.x + half.x, at.y + half.y},
                most > 0 ? 0.5 * (doubt[p] - least) / most : 0);
    }
    Points path;
    for (const Stretch& stretch : trace_.latest()) path.push_back({stretch.mean[0], stretch.mean[1]});
    chart.line(path, "mean");
    for (std::size_t p = 0; p < points.rows; ++p)
      chart.arrow({points(p, 0), points(p, 1)}, {field.next(p, 0), field.next(p, 1)});
    return chart;
  }

  const Filter& filter_;
  const Trace& trace_;
  Summary summary_;
  std::vector<std::string> names_;
  std::size_t dim_;
};

/// A picture that the model cannot give leaves its reason in its place.
template <class Draw>
std::string or_reason(Draw draw) {
  try {
    return draw();
  } catch (const InputError& error) {
    return concat("<p class='warning'>A picture is left out: ", escaped(error.what()), "</p>");
  }
}

}  // namespace

std::string page_top(const std::string& title) {
  return concat(
      "<!doctype html>\n<html lang='en'><meta charset='utf-8'><meta name='viewport' "
      "content='width=device-width'><title>svmc: ",
      escaped(title), "</title><style>", kStyle, "</style>\n<h1>", escaped(title), "</h1>");
}

std::string page(const Filter& filter, const Trace& trace, const std::string& title,
                 const std::vector<std::string>& channels) {
  const Page parts(filter, trace);
  const std::string top = page_top(title) + parts.overview();
  if (trace.whole().empty()) return top + "<p>No row was filtered.</p></html>\n";
  std::vector<std::string> labels(filter.summary().channels);
  for (std::size_t c = 0; c < labels.size(); ++c)
    labels[c] = c < channels.size() && !channels[c].empty() ? shortened(channels[c]) : concat("channel ", c + 1);
  std::pair<std::string, std::string> fans;
  const std::string ahead = or_reason([&] { return (fans = parts.forecasts(labels)).first; });
  return concat(
      top, parts.decoding(labels), or_reason([&] { return parts.unknowns(); }), or_reason([&] { return parts.maps(); }),
      "<div class='pair'><div>", or_reason([&] { return parts.dynamics(); }), "</div><div>", ahead, "</div></div>",
      or_reason([&] { return parts.tuning(labels); }), parts.health(), parts.states(), fans.second, "</html>\n");
}

}  // namespace svmc::report
