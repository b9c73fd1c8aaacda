// .npz and .mat files are opened by a program of ours, svmc-unpack, which is installed beside the library.
//
// matio and HDF5 are not thread-safe, can crash on a damaged file, and would clash with another HDF5 in the caller's
// process, such as h5py's. Their static builds cannot be linked into a shared library either.
#pragma once

#include "support/variables.hpp"

namespace svmc {

/// `format` is "npz" or "mat".
std::vector<Variable> unpacked_variables(const std::string& format, const std::string& file);

}  // namespace svmc
