#include <algorithm>

#include "host/engine/host_bank.hpp"
#include "host/reference/reference_engine.hpp"
#include "math/bank_stages.hpp"
#include "math/scalar_lanes.hpp"

namespace svmc {
namespace {

struct DoubleBankLanes : DoubleLanes {
  static constexpr int held = 1;
  static constexpr int most_tiles = 256;

  static std::uint32_t first(std::uint32_t tile) { return tile; }
  static bool leads() { return true; }
  static double largest(double x) { return x; }
  static double total(double x) { return x; }
  static void fetch(double* records, int fields, const std::uint32_t* pick, double* out) {
    std::copy_n(DoubleTeam::fetch(records, fields, fields, pick), fields, out);
  }
};

void accumulate_doubles(const math::Bank& bank, std::uint32_t member) {
  std::uint64_t total = 0;
  for (std::uint32_t p = 0; p < bank.particles; ++p)
    bank.cumulative[std::size_t{member} * bank.particles + p] = total += bank.weight(member, p);
}

}  // namespace

std::unique_ptr<BankEngine> make_reference_bank(const BankProgram& program, const BankShape& shape) {
  const math::BankKernels kernels{1, DoubleBankLanes::most_tiles, math::advance_chunk<DoubleBankLanes>,
                                  accumulate_doubles};
  return make_host_bank(program, shape, Backend::reference, kernels, 1, [](int tasks, const auto& body) {
    for (int task = 0; task < tasks; ++task) body(0, task);
  });
}

}  // namespace svmc
