// NumPy's .npy format, versions 1 to 3: a header that is a Python dict, and then the bare values.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "svmc/base.hpp"

namespace svmc {

/// Fills a buffer from where the last call ended. False if the bytes run out.
using ReadBytes = std::function<bool(char* buffer, std::size_t count)>;

struct NpyHeader {
  std::string type;  ///< such as <f8
  bool column_major = false;
  std::vector<std::size_t> shape;

  /// Booleans, integers and floats of up to 8 bytes.
  bool holds_real_numbers() const;
};

NpyHeader read_npy_header(const ReadBytes& read);
Matrix read_npy_values(const NpyHeader& header, const ReadBytes& read);

/// For rows of doubles. Its length is fixed, so it can be rewritten as rows are added.
std::string npy_header(std::size_t rows, std::size_t columns);

}  // namespace svmc
