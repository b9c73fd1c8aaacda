// Identifies a plant: as formulas, each output gets a NARX model of its own; in any other form, one model has them all.
#pragma once

#include "host/plant/choice.hpp"
#include "host/plant/readout.hpp"

namespace svmc::plant {

struct Request {
  std::vector<Orders> orders;  ///< for each model; none, to have them chosen
  Freedom freedom;
  Readout readout = {};  ///< for any form but formulas, which describe the channels themselves
  KnownChanges known = {};
};

struct Identified {
  std::vector<Candidate> models;
  std::string account;
  std::vector<Index> forgotten;  ///< for each output, the first rows that were left out, since it changed after them
};

/// It gives nothing if the rows are too few, or if inputs that are to drive the outputs explain too little of them,
/// both in all the rows and in their last third.
std::optional<Identified> identify(std::span<const RowView> rows, const Request& request, int threads);

/// The plant may have changed `suspect` rows before the end. An output forgets the earlier rows if the later ones alone
/// give a model that simulates them far better than the model of all the rows does.
std::optional<Identified> identify_again(std::span<const RowView> rows, const Request& request, Index suspect,
                                         int threads);

}  // namespace svmc::plant
