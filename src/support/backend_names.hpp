// The back ends as users spell them, for the command and the C and Python APIs.
#pragma once

#include <algorithm>
#include <array>

#include "support/text.hpp"
#include "svmc/filter.hpp"

namespace svmc {

inline constexpr std::array<std::string_view, 4> kBackendNames{"auto", "cuda", "cpu", "reference"};

inline std::string backend_name(Backend backend) { return std::string(kBackendNames[static_cast<int>(backend)]); }

inline Backend backend_named(std::string_view word) {
  const auto found = std::ranges::find(kBackendNames, lower_case(word));
  if (found == kBackendNames.end()) refuse("the back end must be auto, cuda, cpu or reference, not ", quote(word), ".");
  return static_cast<Backend>(found - kBackendNames.begin());
}

}  // namespace svmc
