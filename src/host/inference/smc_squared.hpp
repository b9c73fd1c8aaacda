// SMC² as a Filter's method: after each row, the posterior of a mechanism's parameters and state. See population.hpp.
#pragma once

#include "host/method/estimator.hpp"

namespace svmc {

/// Draws from the parameters' posterior given so many of the rows that are to come, which then teach nothing more.
struct EarlierDraws {
  Matrix values = {};
  std::int64_t rows = 0;
};

std::unique_ptr<Estimator> make_smc_squared(const Spec& spec, const Options& options, BankFactory make,
                                            const EarlierDraws& draws);

}  // namespace svmc
