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
  std::vector<double> periods;  ///< of the coordinates, or none
};

class GenealogyObserver {
 public:
  virtual ~GenealogyObserver() = default;
  virtual void see(Generation generation) = 0;
};

}  // namespace svmc
