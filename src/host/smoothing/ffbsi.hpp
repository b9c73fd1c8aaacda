// Forward filtering, backward sampling, in time linear in the particles.
//
// The backward kernel picks particle i at t with chance ∝ w_t^i p(x_{t+1} | x_t^i) (Godsill, Doucet and West 2004).
// A trajectory steps back to its particle's ancestor, which is already a draw from the backward kernel, and then takes
// a few Metropolis steps with proposals drawn by the filter's weights (Bunch and Godsill 2013; Dau and Chopin 2023).
#pragma once

#include "host/method/genealogy.hpp"

namespace svmc {

class BackwardSampler final : public GenealogyObserver {
 public:
  /// `model` is the one that the filter holds fixed, and `rows` are those that it will be given.
  BackwardSampler(HostModel model, std::span<const RowView> rows, std::uint64_t seed)
      : model_(std::move(model)), rows_(rows), seed_(seed) {}

  void see(Generation generation) override;
  std::vector<Estimate> finish();

 private:
  void sample_trial();
  void step_back(const Generation& later, const Particles& earlier, std::vector<std::uint32_t>& lines);

  HostModel model_;
  std::span<const RowView> rows_;
  std::uint64_t seed_;
  std::vector<Passage> passages_;  ///< a mechanism's, to each row
  std::vector<Generation> trial_;
  std::vector<Estimate> smoothed_;
};

/// Refuses a model whose transition has no density, or a trial whose history would not fit in memory.
void check_backward_sampling(const Spec& spec, std::size_t longest_trial);

}  // namespace svmc
