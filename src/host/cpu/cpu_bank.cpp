#include "host/cpu/cpu_engine.hpp"
#include "host/engine/host_bank.hpp"
#include "host/simd/instruction_set.hpp"
#include "host/simd/threads.hpp"

namespace svmc {

std::unique_ptr<BankEngine> make_cpu_bank(const BankProgram& program, const BankShape& shape, int threads) {
  if (threads == 0) threads = available_threads();
  const auto loop = [threads](int tasks, const LoopBody& body) {
    in_parallel(threads, tasks, [&](int thread, int task) {
      [[maybe_unused]] const FlushDenormals flushing;
      body(thread, task);
    });
  };
  return make_host_bank(program, shape, Backend::cpu, simd::chosen_table<math::BankKernels>(), threads, loop);
}

}  // namespace svmc
