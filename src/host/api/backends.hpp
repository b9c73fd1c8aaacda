// The choice of engine. Nothing else knows which there are.
#pragma once

#include "host/engine/bank_engine.hpp"
#include "host/engine/engine.hpp"
#include "svmc/filter.hpp"

namespace svmc {

/// Throws DeviceError if the options ask for a back end that cannot run here.
void require_backend(const Options& options);

std::unique_ptr<Engine> make_engine(const Image& image, const Options& options);

/// With any `devices`, the members are divided among those GPUs.
BankFactory bank_factory(const Options& options, const std::vector<int>& devices = {});

}  // namespace svmc
