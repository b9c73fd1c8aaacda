// A bank's inner loops. Compiled once for each instruction set, which SVMC_SET names.
#include "host/simd/bundle.hpp"
#include "host/simd/instruction_set.hpp"
#include "math/bank_stages.hpp"

namespace svmc::cpu {
namespace {

using simd::kWidth;
using simd::Pack;

struct BankLanes : simd::BundleLanes {
  static constexpr int held = width;
  static constexpr int most_tiles = 256 / width;

  SVMC_INLINE static std::uint32_t first(std::uint32_t tile) { return tile * width; }
  SVMC_INLINE static bool leads() { return true; }

  SVMC_INLINE static void fetch(const float* records, int fields, const std::uint32_t* picks, Array out) {
    for (int lane = 0; lane < width; ++lane) {
      const float* const record = records + math::lane_offset(picks[lane], fields, width);
      for (int f = 0; f < fields; ++f) reinterpret_cast<float*>(out + f)[lane] = record[f * width];
    }
  }
};

[[gnu::flatten]] void advance_bank(const math::Bank<float>& bank, int row, std::uint32_t member, std::uint32_t chunk,
                                   float* registers) {
  math::advance_chunk<BankLanes>(bank, row, member, chunk, BankLanes::array(registers));
}

[[gnu::flatten]] void accumulate_member(const math::Bank<float>& bank, std::uint32_t member) {
  const math::Member& now = bank.status[member];
  const Pack* const log_weights = simd::SimdLanes::array(bank.log_weights + bank.cloud_at(member, now.cloud));
  const float unit = math::weight_unit(bank.particles);
  std::uint64_t* const sums = bank.cumulative + std::size_t{member} * bank.particles;
  std::uint64_t total = 0;
  alignas(Pack) float weights[kWidth];
  for (std::uint32_t p = 0; p < bank.particles; ++p) {
    if (p % kWidth == 0) exp(log_weights[p / kWidth] - static_cast<float>(now.peak)).store_aligned(weights);
    sums[p] = total += math::integer_weight(weights[p % kWidth], unit);
  }
}

}  // namespace
}  // namespace svmc::cpu

template <>
const svmc::math::BankKernels<float>&
svmc::simd::table<svmc::math::BankKernels<float>, svmc::simd::InstructionSet::SVMC_SET>() {
  static constexpr math::BankKernels<float> kernels{cpu::BankLanes::width, cpu::BankLanes::most_tiles,
                                                    cpu::advance_bank, cpu::accumulate_member};
  return kernels;
}
