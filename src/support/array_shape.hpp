// An array of any number of sides, as a table.
#pragma once

#include <string>
#include <vector>

#include "svmc/base.hpp"

namespace svmc {

/// The most numbers that a file may unpack or be binned into: 8 GiB of them.
inline constexpr double kMostNumbers = 1 << 30;

/// Of a table, whatever few of them are chosen.
inline constexpr std::size_t kMostColumns = 1 << 20;

std::string shape_text(const std::vector<std::size_t>& shape);

/// A matrix of an array's size, with no values yet. A vector is one column. It refuses a shape that is no table.
Matrix matrix_of_shape(const std::vector<std::size_t>& shape);

Matrix transposed(const Matrix& matrix);

}  // namespace svmc
