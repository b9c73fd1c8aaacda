// The numeric variables of each kind of container.
#pragma once

#include "support/variables.hpp"

namespace svmc::unpack {

std::vector<Variable> npz_variables(const std::string& path);
std::vector<Variable> matlab_variables(const std::string& path);

}  // namespace svmc::unpack
