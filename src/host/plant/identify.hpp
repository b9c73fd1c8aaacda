// Identifies a plant: as one NARX model in which the outputs predict one another, or as a model of each by itself.
#pragma once

#include "host/plant/choice.hpp"

namespace svmc::plant {

/// One model of all the outputs, or one for each.
using Models = std::vector<Candidate>;

/// `orders` has one for each model, or none to have those chosen too. It gives nothing if the rows are too few, or if
/// the inputs explain too little of them.
Models identify(std::span<const RowView> rows, std::span<const Orders> orders, Form form, int threads);

/// As in "chose a linear model of the plant with 2 lags".
std::string describe(const Models& models);

}  // namespace svmc::plant
