#include "host/simd/instruction_set.hpp"

#include <algorithm>
#include <cstdlib>

#include "support/environment.hpp"
#include "support/text.hpp"

namespace svmc::simd {

std::vector<std::string> usable_sets() {
  std::vector<std::string> usable{"baseline"};
#ifdef SVMC_HAS_AVX
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return usable;
  usable.emplace_back("avx2");
  if (__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"))
    usable.emplace_back("avx512");
#endif
  return usable;
}

std::string chosen_name() {
  const std::string asked = environment("SVMC_SIMD");
  return asked.empty() ? usable_sets().back() : asked;
}

InstructionSet chosen_set() {
  const std::vector<std::string> usable = usable_sets();
  const auto found = std::ranges::find(usable, chosen_name());
  if (found == usable.end())
    refuse("SVMC_SIMD is ", quote(chosen_name()), ", but this processor offers ", join(usable, ", "), ".");
  return static_cast<InstructionSet>(found - usable.begin());
}

}  // namespace svmc::simd
