// Identifies a plant with one output: chooses a NARX model's orders, its terms and the horizon that it is fitted over.
//
// One step's evidence cannot tell a model that simulates well from one that drifts. So each candidate is fitted to
// three quarters of the record and simulates the rest, four times over, and the simplest wins that is nearly the best.
#pragma once

#include <optional>

#include "host/plant/terms.hpp"

namespace svmc::plant {

struct Identified {
  Orders orders;
  Entries keys;  ///< a whole model, for the EKF
  std::string account;
};

/// With `orders` it keeps to those. It gives nothing if the inputs explain too little of the output.
std::optional<Identified> identify(std::span<const RowView> rows, std::optional<Orders> orders, int threads);

}  // namespace svmc::plant
