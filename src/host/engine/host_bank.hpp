// A bank in the host's memory. Its threads take whole members if there are enough, and otherwise each row's chunks.
#pragma once

#include "host/engine/bank_engine.hpp"

namespace svmc {

/// Calls loop(tasks, task), which calls task(thread, i) for each i, as in_parallel does.
using ShareLoop = std::function<void(int tasks, const std::function<void(int thread, int task)>& task)>;

std::unique_ptr<BankEngine> make_host_bank(const BankProgram& program, const BankShape& shape, Backend backend,
                                           const math::BankKernels& kernels, int threads, ShareLoop loop);

}  // namespace svmc
