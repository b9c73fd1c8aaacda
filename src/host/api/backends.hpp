// The choice of engine. Nothing else knows which there are.
#pragma once

#include "host/engine/engine.hpp"
#include "svmc/filter.hpp"

namespace svmc {

/// Throws DeviceError if the options ask for a back end that cannot run here.
void require_backend(const Options& options);

/// See cuda/cuda_engine.hpp for the rendezvous.
Engines make_engines(std::span<const Member> members, const Options& options,
                     const std::function<void()>& rendezvous = {});

/// A bank of one.
std::unique_ptr<Engine> make_engine(const Image& image, const Options& options);

/// The options of each of so many filters: with any `devices`, they are divided among those GPUs.
Options options_of_member(const Options& options, const std::vector<int>& devices, std::size_t member,
                          std::size_t members);

/// With any `devices`, the members are divided among those GPUs.
BankFactory bank_factory(const Options& options, const std::vector<int>& devices = {});

}  // namespace svmc
