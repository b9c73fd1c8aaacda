#pragma once

#include <memory>

#include "host/method/genealogy.hpp"

namespace svmc {

/// The library's way into a Filter.
struct FilterAccess {
  /// For as long as the observer lives, the filter shows it each row.
  static void observe(Filter& filter, const std::shared_ptr<GenealogyObserver>& observer);
  static Posterior posterior(const Filter& filter);
  static KernelUse kernels(const Filter& filter);
};

}  // namespace svmc
