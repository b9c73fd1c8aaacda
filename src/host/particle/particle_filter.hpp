// Streaming Variational Monte Carlo (Zhao et al. 2022, Algorithm 1), and the bootstrap filter as its special case.
//
// Particle i moves from its ancestor by a proposal r, and takes the weight
//
//   w_i = p(x_t | x_{t−1}) p(y_t | x_t) / r(x_t | x_{t−1}, y_t)
//
// whose mean is an unbiased estimate of p(y_t | y_1 … y_{t−1}). An engine does all of that, in the order of
// engine/stages.hpp. This class changes the units on the way in and out, and runs online EM between rows.
#pragma once

#include "host/method/estimator.hpp"

namespace svmc {

std::unique_ptr<Estimator> make_particle_filter(const Spec& spec, const Frames& frames, const Options& options,
                                                const EngineFactory& make_engine);

/// One with at most so many particles, on the host, and with random numbers of its own.
std::unique_ptr<Estimator> make_pilot_filter(Spec spec, const Frames& frames, const Options& options,
                                             const EngineFactory& make_engine, std::int64_t particles);

}  // namespace svmc
