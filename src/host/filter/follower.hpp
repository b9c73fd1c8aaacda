// How a smoother sees a particle filter's history.
#pragma once

#include "host/analysis/posterior.hpp"

namespace svmc {

/// The particles after one row.
struct Generation {
  Estimate estimate;
  bool restart;
  std::vector<std::uint32_t> ancestors;  ///< in the generation before
  Particles cloud;
};

class Follower {
 public:
  virtual ~Follower() = default;
  virtual void see(Generation generation) = 0;
};

/// The library's way into a Filter.
struct FilterAccess {
  /// For as long as the follower lives, the filter shows it each row.
  static void follow(Filter& filter, const std::shared_ptr<Follower>& follower);
  static Posterior posterior(const Filter& filter);
};

}  // namespace svmc
