#include "report/functions.hpp"

#include "report/chart.hpp"

namespace svmc::report {

std::string function_charts(const Filter& filter) {
  constexpr std::size_t kPoints = 121;
  std::string html;
  for (const auto& [name, arguments, low, high] : filter.functions()) {
    for (std::size_t along = 0; along < arguments.size(); ++along) {
      Matrix points{kPoints, arguments.size()};
      for (std::size_t p = 0; p < kPoints; ++p) {
        for (std::size_t i = 0; i < arguments.size(); ++i)
          points.values.push_back(
              std::lerp(low[i], high[i], i == along ? static_cast<double>(p) / (kPoints - 1) : 0.5));
      }
      const FunctionValues at = filter.function(name, points);
      const auto curve = [&](double sds) {
        Points line;
        for (std::size_t p = 0; p < kPoints; ++p) line.push_back({points(p, along), at.value[p] + sds * at.sd[p]});
        return line;
      };
      Chart chart(500, 280, arguments[along], name);
      chart.band(curve(-2), curve(2), "band");
      chart.line(curve(0), "mean");
      html += chart.svg();
    }
  }
  return html;
}

}  // namespace svmc::report
