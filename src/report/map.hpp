// A cloud of particles over a table of two arguments.
#pragma once

#include "report/chart.hpp"
#include "svmc/filter.hpp"

namespace svmc::report {

/// A large table is shaded by the least value of each block of nodes, so that thin walls stay in sight.
Chart map_chart(const Map& map, const Matrix& values, std::string across, std::string up);

/// Evenly through the weights, so that the dots are as dense as the posterior.
void draw_cloud(Chart& chart, const Map& map, const Particles& cloud);

}  // namespace svmc::report
