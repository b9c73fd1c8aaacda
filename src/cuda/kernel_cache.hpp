// Compiled kernels on disk: in SVMC_CACHE, or else in svmc under the user's cache folder.
//
// An entry is an Archive, so it is replaced whole and has a checksum: processes need no lock, and a damaged entry is
// compiled again. The cache only ever saves time, so a folder that cannot be used is no error.
#pragma once

#include <functional>

#include "cuda/nvrtc.hpp"

namespace svmc::cuda {

/// `key` must hold all that `compile` depends on.
Binary through_cache(const std::string& key, const std::function<Binary()>& compile);

}  // namespace svmc::cuda
