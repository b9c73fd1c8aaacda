#pragma once

#include <memory>

#include "host/inference/smc_squared.hpp"
#include "host/method/genealogy.hpp"

namespace svmc {

/// The library's way into a Filter.
struct FilterAccess {
  /// For as long as the observer lives, the filter shows it each row.
  static void observe(Filter& filter, const std::shared_ptr<GenealogyObserver>& observer);
  /// Before its first row.
  static void use_engines(Filter& filter, EngineFactory engines);
  /// Refuses the first row whose values the filter could not take, with its number and then `context`. The filter takes
  /// none, and is of no further use.
  static void check_rows(Filter filter, const Recording& recording, const std::string& context);
  /// For an smc2 filter that has had no rows.
  static void start_from(Filter& filter, EarlierDraws draws);

  static Posterior posterior(const Filter& filter);
  static KernelUse kernels(const Filter& filter);
};

}  // namespace svmc
