#include "support/array_shape.hpp"

#include <algorithm>

#include "support/text.hpp"

namespace svmc {

std::string shape_text(const std::vector<std::size_t>& shape) {
  std::vector<std::string> sizes;
  sizes.reserve(shape.size());
  for (const std::size_t size : shape) sizes.push_back(concat(size));
  return shape.empty() ? "1" : join(sizes, " × ");
}

Matrix matrix_of_shape(const std::vector<std::size_t>& shape) {
  double count = 1;
  std::vector<std::size_t> sides;
  for (const std::size_t size : shape) {
    count *= static_cast<double>(std::max<std::size_t>(size, 1));
    if (size != 1) sides.push_back(size);
  }
  // Trials × steps × 1 has only two sides too, and must not pass for steps × channels.
  const auto leading = std::ranges::find_if(shape, [](std::size_t size) { return size != 1; });
  if (sides.size() > 1 && shape.end() - leading > 2)
    refuse("the array is ", shape_text(shape),
           ", not a table of steps by channels. Stack its trials, with a column for --trial.");
  if (count > kMostNumbers)
    refuse("the array is ", shape_text(shape), ", which would unpack to over ", bytes_text(8 * kMostNumbers), ".");
  if (count > kMostColumns && std::ranges::count(shape, 0) > 0)
    refuse("the array is ", shape_text(shape), ", and so holds nothing.");
  sides.resize(2, 1);
  return {sides[0], sides[1]};
}

Matrix transposed(const Matrix& matrix) {
  Matrix turned{matrix.columns, matrix.rows, std::vector<double>(matrix.values.size())};
  for (std::size_t i = 0; i < matrix.rows; ++i) {
    for (std::size_t j = 0; j < matrix.columns; ++j) turned(j, i) = matrix(i, j);
  }
  return turned;
}

}  // namespace svmc
