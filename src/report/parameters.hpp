// Pages for the inference of parameters: traces, profiles, and simulations over the data.
#pragma once

#include "svmc/parameters.hpp"

namespace svmc::report {

struct FittedData {
  std::string title;
  const Recording& trial;             ///< the one that is simulated
  std::vector<std::string> channels;  ///< their names, which may be empty
};

/// `held` is the parameter of a profile, or empty.
std::string maxima_page(const Maxima& maxima, const std::string& held, const FittedData& data);
std::string draws_page(const Draws& draws, const FittedData& data);

}  // namespace svmc::report
