// An array of any number of sides, as a table.
#pragma once

#include <string>
#include <vector>

#include "svmc/base.hpp"

namespace svmc {

std::string shape_text(const std::vector<std::size_t>& shape);

/// A matrix of an array's size, with no values yet. A vector is one column. It refuses a shape that is no table.
Matrix matrix_of_shape(const std::vector<std::size_t>& shape);

Matrix transposed(const Matrix& matrix);

}  // namespace svmc
