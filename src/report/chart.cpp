#include "report/chart.hpp"

#include <algorithm>
#include <iomanip>
#include <tuple>

#include "support/text.hpp"

namespace svmc::report {
namespace {

/// A range of data laid over a range of pixels.
struct Axis {
  double from;
  double to;
  bool logarithmic;
  double low = HUGE_VAL;
  double high = -HUGE_VAL;

  void cover(double value) {
    if (!std::isfinite(value)) return;
    low = std::min(low, value);
    high = std::max(high, value);
  }

  void widen() {
    if (low > high) low = high = 0;
    if (logarithmic) std::tie(low, high) = std::pair(std::floor(low), std::ceil(high));
    if (high - low > 1e-12 * std::abs(high)) return;
    const double margin = std::max(1.0, 1e-3 * std::abs(high));
    low -= margin;
    high += margin;
  }

  double pixel(double value) const { return from + (to - from) * (value - low) / (high - low); }

  /// At round numbers, about `spacing` pixels apart: the pixel and the text of each.
  std::vector<std::pair<double, std::string>> ticks(double spacing) const {
    const double wanted = logarithmic ? 1 : (high - low) * spacing / std::abs(to - from);
    const double decade = std::pow(10, std::floor(std::log10(wanted)));
    const double gap = decade * (wanted <= 1.4 * decade ? 1 : wanted <= 3 * decade ? 2 : wanted <= 7 * decade ? 5 : 10);
    const double first = std::ceil(low / gap);
    std::vector<std::pair<double, std::string>> all;
    for (int i = 0; i < 40 && (first + i) * gap <= high; ++i) {
      const double at = (first + i) * gap;
      all.emplace_back(pixel(at), logarithmic ? concat("1e", at) : concat(std::setprecision(9), at));
    }
    return all;
  }
};

std::string coordinates(Point pixel) { return concat(std::fixed, std::setprecision(1), pixel.x, ',', pixel.y, ' '); }

std::string text_at(Point pixel, std::string_view style, std::string_view text, int turn = 0) {
  return concat("<text class='", style, "' transform='translate(", coordinates(pixel), ")rotate(", turn, ")'>",
                escaped(text), "</text>");
}

Points arrow_at(Point from, Point towards) {
  const double angle = std::atan2(towards.y - from.y, towards.x - from.x);
  const auto along = [&](Point start, double turn, double length) {
    return Point{start.x + length * std::cos(angle + turn), start.y + length * std::sin(angle + turn)};
  };
  const Point tip = along(from, 0, 6);
  return {along(from, 0, -6), tip, along(tip, 2.6, 4), tip, along(tip, -2.6, 4)};
}

}  // namespace

std::string escaped(std::string_view text) {
  std::string safe;
  for (const char c : text)
    safe +=
        std::string_view("&<>\"'").find(c) == std::string_view::npos ? std::string(1, c) : concat("&#", int{c}, ';');
  return safe;
}

void Chart::band(Points low, const Points& high, std::string style) {
  low.insert(low.end(), high.rbegin(), high.rend());
  shapes_.push_back({Kind::area, std::move(low), std::move(style)});
}

void Chart::box(Point low, Point high, double opacity) {
  shapes_.push_back({Kind::area, {low, {low.x, high.y}, high, {high.x, low.y}}, "doubt", opacity});
}

std::string Chart::svg() const {
  Axis x{64, size_.x - 16, scale_ == Scale::logarithmic};
  Axis y{size_.y - 36, 8, scale_ == Scale::logarithmic};
  for (const Shape& shape : shapes_) {
    if (shape.kind == Kind::arrow) continue;
    for (const Point& point : shape.points) {
      x.cover(point.x);
      y.cover(point.y);
    }
  }
  x.widen();
  y.widen();
  std::string svg =
      concat("<svg role='img' aria-label='", escaped(y_label_), "' viewBox='0 0 ", size_.x, ' ', size_.y, "'>");
  const auto path = [&](const Points& pixels, const std::string& style, double opacity = 1) {
    svg += concat("<path class='", style, opacity < 1 ? concat("' opacity='", std::setprecision(2), opacity) : "",
                  "' d='M");
    for (const Point& pixel : pixels) svg += std::isfinite(pixel.x + pixel.y) ? coordinates(pixel) : "";
    svg += "'/>";
  };
  for (const auto& [at, label] : x.ticks(80)) {
    path({{at, y.from}, {at, y.to}}, "grid");
    svg += text_at({at, y.from + 14}, "middle", label);
  }
  for (const auto& [at, label] : y.ticks(36)) {
    path({{x.from, at}, {x.to, at}}, "grid");
    svg += text_at({x.from - 5, at + 4}, "end", label);
  }
  for (const Shape& shape : shapes_) {
    Points pixels;
    for (const Point& point : shape.points) pixels.push_back({x.pixel(point.x), y.pixel(point.y)});
    if (shape.kind == Kind::dot) {
      svg += concat("<circle r='6' class='", shape.style, "' transform='translate(", coordinates(pixels[0]), ")'/>");
    } else {
      path(shape.kind == Kind::arrow ? arrow_at(pixels[0], pixels[1]) : pixels, shape.style, shape.opacity);
    }
  }
  return svg + text_at({(x.from + x.to) / 2, size_.y - 5}, "middle", x_label_) +
         text_at({12, (y.from + y.to) / 2}, "middle", y_label_, -90) + "</svg>\n";
}

}  // namespace svmc::report
