// NumPy's .npy format, versions 1 to 3: a header that is a Python dict, and then the bare values.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "svmc/base.hpp"

namespace svmc {

/// Fills a buffer from where the last call ended. False if the bytes run out.
using ReadBytes = std::function<bool(char* buffer, std::size_t count)>;

/// A plain array has one, with no name.
struct NpyField {
  std::string name;
  std::string type;  ///< such as <f8
  std::size_t count = 1;

  /// Booleans, integers and floats of up to 8 bytes.
  bool is_real() const;
  /// Of one value; 0 for a pickled object.
  std::size_t bytes() const;
};

struct NpyHeader {
  std::vector<NpyField> fields;
  bool is_records = false;
  bool column_major = false;
  std::vector<std::size_t> shape;

  /// What keeps it from being read as a table, if anything.
  std::string obstacle() const;
  /// Of a record array's real fields, which are its columns.
  std::vector<std::string> names() const;
};

NpyHeader read_npy_header(const ReadBytes& read);
Matrix read_npy_values(const NpyHeader& header, const ReadBytes& read);

/// For rows of doubles. Its length is fixed, so it can be rewritten as rows are added.
std::string npy_header(std::size_t rows, std::size_t columns);

}  // namespace svmc
