// A bank's inner loops. Compiled once for each instruction set, which SVMC_SET names.
#include "host/simd/doubles.hpp"
#include "host/simd/instruction_set.hpp"
#include "math/bank_stages.hpp"

namespace svmc::cpu {
namespace {

struct BankLanes : simd::DoubleBundleLanes {
  static constexpr int held = width;
  static constexpr int most_tiles = 256 / width;

  SVMC_INLINE static std::uint32_t first(std::uint32_t tile) { return tile * width; }
  SVMC_INLINE static bool leads() { return true; }

  SVMC_INLINE static void fetch(const double* records, int fields, const std::uint32_t* picks, Array out) {
    for (int lane = 0; lane < width; ++lane) {
      const double* const record = records + math::lane_offset(picks[lane], fields, width);
      for (int f = 0; f < fields; ++f) reinterpret_cast<double*>(out + f)[lane] = record[f * width];
    }
  }
};

[[gnu::flatten]] void advance_bank(const math::Bank& bank, int row, std::uint32_t member, std::uint32_t chunk,
                                   double* registers) {
  math::advance_chunk<BankLanes>(bank, row, member, chunk, BankLanes::array(registers));
}

[[gnu::flatten]] void accumulate_member(const math::Bank& bank, std::uint32_t member) {
  const math::Member& now = bank.status[member];
  const simd::Doubles* const log_weights = BankLanes::array(bank.log_weights + bank.cloud_at(member, now.cloud));
  const float unit = math::weight_unit(bank.particles);
  std::uint64_t* const sums = bank.cumulative + std::size_t{member} * bank.particles;
  std::uint64_t total = 0;
  constexpr int kWidth = BankLanes::width;
  simd::Packs weights(0);
  for (std::uint32_t p = 0; p < bank.particles; ++p) {
    if (p % kWidth == 0) weights = exp(BankLanes::narrow(log_weights[p / kWidth] - simd::Doubles(now.peak)));
    sums[p] = total += math::integer_weight(reinterpret_cast<const float*>(&weights)[p % kWidth], unit);
  }
}

}  // namespace
}  // namespace svmc::cpu

template <>
const svmc::math::BankKernels& svmc::simd::table<svmc::math::BankKernels, svmc::simd::InstructionSet::SVMC_SET>() {
  static constexpr math::BankKernels kernels{cpu::BankLanes::width, cpu::BankLanes::most_tiles, cpu::advance_bank,
                                             cpu::accumulate_member};
  return kernels;
}
