// Saved filters of earlier formats. No other file knows of them.
#pragma once

#include "host/files/archive.hpp"

namespace svmc {

/// The same filter, with the parts of the present format. docs/saved-state.md lists those.
Archive migrated(Archive archive);

}  // namespace svmc
