// What a MATLAB file holds, whichever library reads its version, and the variables that users may choose from that.
#pragma once

#include "support/variables.hpp"

namespace svmc::unpack {

/// It is one of four kinds, by the member that is set.
struct MatlabNode {
  std::string name = {};
  std::vector<std::size_t> shape = {};
  std::function<Matrix()> read = {};    ///< real numbers
  std::vector<MatlabNode> cells = {};   ///< a cell array, or an array of structs
  std::vector<MatlabNode> fields = {};  ///< one struct
  std::string other = {};               ///< the class of anything else

  static MatlabNode empty() {
    return {.shape = {0, 0}, .read = [] { return Matrix(); }};
  }
  std::size_t size() const;
};

/// A struct gives a variable for each field. Cells of tables are trials, and so is each field of an array of structs.
std::vector<Variable> variables_of(const std::vector<MatlabNode>& nodes);

/// Version 7.3, which is HDF5.
std::vector<MatlabNode> hdf5_nodes(const std::string& path);

}  // namespace svmc::unpack
