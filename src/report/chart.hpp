// One SVG picture with two axes. Its looks are CSS classes, which the page defines.
#pragma once

#include <cmath>
#include <string>
#include <string_view>
#include <vector>

namespace svmc::report {

struct Point {
  double x = 0;
  double y = 0;
};
using Points = std::vector<Point>;

/// Text that stays text in HTML.
std::string escaped(std::string_view text);

/// Takes shapes in the data's units, and fits its axes to them when it is drawn.
class Chart {
 public:
  /// On a logarithmic one the shapes are given as logarithms to the base 10, on both axes.
  enum class Scale { linear, logarithmic };

  Chart(int width, int height, std::string x_label, std::string y_label, Scale scale = Scale::linear)
      : size_{1.0 * width, 1.0 * height}, x_label_(std::move(x_label)), y_label_(std::move(y_label)), scale_(scale) {}

  void line(Points points, std::string style) { shapes_.push_back({Kind::line, std::move(points), std::move(style)}); }
  void band(Points low, const Points& high, std::string style);
  void box(Point low, Point high, double opacity);
  void dot(Point at, std::string style) { shapes_.push_back({Kind::dot, {at}, std::move(style)}); }
  /// It shows the direction alone.
  void arrow(Point from, Point towards) { shapes_.push_back({Kind::arrow, {from, towards}, "arrow"}); }

  std::string svg() const;

 private:
  enum class Kind { line, area, dot, arrow };
  struct Shape {
    Kind kind;
    Points points;
    std::string style;
    double opacity = 1;
  };

  Point size_;
  std::string x_label_;
  std::string y_label_;
  Scale scale_;
  std::vector<Shape> shapes_;
};

}  // namespace svmc::report
