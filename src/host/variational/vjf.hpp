// Variational joint filtering (Zhao and Park 2017) as an online method. recognition.hpp has its step.
#pragma once

#include "host/method/estimator.hpp"

namespace svmc::variational {

std::unique_ptr<Estimator> make_vjf_filter(const Spec& spec, const Frames& frames, const Options& options);

}  // namespace svmc::variational
