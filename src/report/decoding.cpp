#include "report/decoding.hpp"

#include "report/chart.hpp"
#include "support/text.hpp"

namespace svmc::report {
namespace {

constexpr double kSdsOfNineTenths = 1.645;

std::string target_chart(const std::deque<Estimate>& steps, std::size_t k, const std::string& name) {
  const auto line = [&](auto value) {
    Points points;
    for (const Estimate& one : steps) {
      if (std::isfinite(value(one))) points.push_back({static_cast<double>(one.step), value(one)});
    }
    return points;
  };
  const auto beside = [&](double sds) {
    return line([=](const Estimate& one) { return one.target[k] + sds * one.target_sd[k]; });
  };
  Chart chart(500, 170, "step", name);
  if (beside(0).empty()) return "<div></div>";
  chart.band(beside(-kSdsOfNineTenths), beside(kSdsOfNineTenths), "fan");
  if (const Points given = line([&](const Estimate& one) { return one.target_given[k]; }); !given.empty())
    chart.line(given, "mean");
  chart.line(beside(0), "ahead");
  return chart.svg();
}

}  // namespace

std::string target_charts(const Trace& trace, const std::vector<std::string>& names) {
  std::string html;
  for (std::size_t k = 0; k < std::min(names.size(), kShown); ++k)
    html += target_chart(trace.calibrated(), k, names[k]) + target_chart(trace.decoded(), k, names[k]);
  return html;
}

std::string channel_lines(const Filter& filter, const Trace& trace, const std::vector<std::string>& labels) {
  const double end = trace.latest().back().step;
  const double start = end - trace.steps();
  const auto place = [&](std::int64_t step) {
    return std::max(100 * (static_cast<double>(step) - start) / (end - start), 0.0);
  };
  std::map<std::int64_t, std::string> lines;
  for (const ChannelSpell& spell : filter.channel_history()) {
    const double last = spell.last > 0 ? place(spell.last) : 100;
    lines[spell.channel] += concat("<i title='from step ", spell.first, "' class='", spell.refitted ? "refitted" : "",
                                   "' style='left: ", place(spell.first), "%; right: ", 100 - last, "%'></i>");
  }
  std::string html;
  for (const auto& [channel, line] : lines)
    html += concat("<span>", escaped(labels[channel]), "</span><div>", line, "</div>");
  return html.empty() ? "" : concat(html, "<span>step</span><p><span>", start + 1, "</span><span>", end, "</span></p>");
}

}  // namespace svmc::report
