// Identifies a plant: each output gets a NARX model of its own, from its past and the inputs.
#pragma once

#include "host/plant/realisation.hpp"

namespace svmc::plant {

constexpr int kMostOutputs = 4;

struct Request {
  std::vector<Orders> orders;  ///< for each output; none, to have them chosen
  Freedom freedom;
};

struct Identified {
  std::vector<Orders> orders;
  Realisation model;
  std::string account;
  bool forgot = false;
};

/// It gives nothing if the inputs explain too little of the outputs.
///
/// The plant may have changed `suspect` rows before the end. If those rows alone give a model that simulates them far
/// better than the model of all the rows does, the earlier ones are forgotten.
std::optional<Identified> identify(std::span<const RowView> rows, const Request& request, int threads,
                                   Index suspect = 0);

}  // namespace svmc::plant
