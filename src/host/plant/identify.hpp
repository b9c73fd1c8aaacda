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
  std::vector<Index> forgotten;  ///< for each output, the first rows that were left out, since it changed after them
};

/// It gives nothing if the inputs explain too little of the outputs, both in all the rows and in their last third.
std::optional<Identified> identify(std::span<const RowView> rows, const Request& request, int threads);

/// The plant may have changed `suspect` rows before the end. An output forgets the earlier rows if the later ones alone
/// give a model that simulates them far better than the model of all the rows does.
std::optional<Identified> identify_again(std::span<const RowView> rows, const Request& request, Index suspect,
                                         int threads);

}  // namespace svmc::plant
