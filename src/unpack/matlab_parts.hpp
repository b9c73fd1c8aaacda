// The outline of a MATLAB file of versions 5 to 7: a header, and then parts that each give their length.
//
// matio reads a part that is cut short as zeros, with no complaint, and does not name objects such as tables.
#pragma once

#include <istream>
#include <optional>
#include <string>
#include <vector>

namespace svmc::unpack {

constexpr int kHdf5Version = 2;

/// 1 for versions 5 to 7, kHdf5Version for 7.3, and otherwise 0.
int matlab_version(std::istream& file);

struct MatlabPart {
  std::string name;    ///< empty for the hidden one that holds the objects' contents
  std::string object;  ///< its class, if it is one
};

/// Nothing if the file is cut short.
std::optional<std::vector<MatlabPart>> matlab_parts(std::istream& file);

}  // namespace svmc::unpack
