#include "report/bench.hpp"

#include <algorithm>

#include "report/chart.hpp"
#include "report/report.hpp"
#include "support/text.hpp"
#include "svmc/svmc.hpp"

namespace svmc::report {
namespace {

std::string model_chart(std::span<const Timing> timings, const std::string& model) {
  Chart chart(500, 300, "particles", "microseconds a row", Chart::Scale::logarithmic);
  for (const std::string backend : {"reference", "cpu", "cuda"}) {
    Points points;
    for (const Timing& one : timings) {
      if (one.model == model && one.backend == backend)
        points.push_back({std::log10(one.particles), std::log10(one.microseconds)});
    }
    chart.line(points, "timed " + backend);
    for (const Point& point : points) chart.dot(point, "timed " + backend);
  }
  return concat("<div><h2>", escaped(model), "</h2>", chart.svg(), "</div>");
}

}  // namespace

std::string bench_page(std::span<const Timing> timings) {
  std::string page = page_top("The time of a row, by back end") + "<p>Start-up and compiling are left out.</p>";
  for (const BackendInfo& backend : backends()) {
    if (std::ranges::count(timings, backend.name, &Timing::backend) > 0)
      page += concat("<p><b class='", backend.name, "'>● ", backend.name, "</b>: ", escaped(backend.detail), "</p>");
  }
  page += "<div class='pair'>";
  for (const Timing& one : timings) {
    if (&one == &*std::ranges::find(timings, one.model, &Timing::model)) page += model_chart(timings, one.model);
  }
  return page + "</div></html>\n";
}

}  // namespace svmc::report
