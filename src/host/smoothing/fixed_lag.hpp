// Fixed-lag smoothing (Kitagawa 1996): today's weights, on the ancestors that today's particles had L rows ago.
//
//   p(x_{t−L} | y_1 … y_t) ≈ Σ_i w_t^i δ(x_{t−L} − the ancestor of x_t^i at t − L)
//
// It needs no transition density, so it serves a GP too. Resampling merges lines of ancestors, which limits L.
#pragma once

#include <deque>

#include "host/method/genealogy.hpp"

namespace svmc {

class AncestorTracer : public GenealogyObserver {
 public:
  explicit AncestorTracer(std::int64_t lag) : lag_(lag) {}

  void see(Generation generation) override;

  /// Readies all but the last `kept` generations.
  void release(std::size_t kept);

  std::vector<Estimate> ready;

 private:
  std::size_t lag_;
  std::deque<Generation> waiting_;
};

}  // namespace svmc
