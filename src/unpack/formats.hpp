// What each kind of container holds.
#pragma once

#include "support/variables.hpp"

namespace svmc::unpack {

std::vector<Variable> npz_variables(const std::string& path);
std::vector<Variable> matlab_variables(const std::string& path);

/// From standard input to standard output. False if the stream is damaged or cut short.
bool gunzip();

}  // namespace svmc::unpack
