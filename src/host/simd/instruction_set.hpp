// The inner loops are compiled once for each instruction set. This chooses among the copies at run time.
#pragma once

#include <string>
#include <vector>

namespace svmc::simd {

enum class InstructionSet { baseline, avx2, avx512 };

/// The names of the sets that this processor can run, narrowest first.
std::vector<std::string> usable_sets();

/// The widest of them, unless the environment variable SVMC_SIMD names another.
std::string chosen_name();
InstructionSet chosen_set();

/// The chosen set's `table`. A translation unit that is compiled for SVMC_SET defines that one.
template <class Table, InstructionSet set>
const Table& table();

template <class Table>
const Table& chosen_table() {
  [[maybe_unused]] const InstructionSet set = chosen_set();
#ifdef SVMC_HAS_AVX
  if (set == InstructionSet::avx512) return table<Table, InstructionSet::avx512>();
  if (set == InstructionSet::avx2) return table<Table, InstructionSet::avx2>();
#endif
  return table<Table, InstructionSet::baseline>();
}

}  // namespace svmc::simd
