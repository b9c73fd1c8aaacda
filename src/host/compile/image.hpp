// A compiled model as an engine takes it.
#pragma once

#include <memory>
#include <vector>

#include "math/layout.hpp"

namespace svmc {

/// The contents of an engine's arrays at the start, in inner units.
struct Image {
  math::Layout layout;
  std::vector<double> values;
  std::vector<double> rates;     ///< one for each parameter; the parameters are the first values
  std::vector<double> floors;    ///< likewise
  std::vector<double> record;    ///< what every particle starts as
  std::vector<double> encoding;  ///< see math::Encoding
  std::shared_ptr<const std::vector<double>> tables = {};  ///< see math/table.hpp

  const double* table_data() const { return tables ? tables->data() : nullptr; }
};

}  // namespace svmc
