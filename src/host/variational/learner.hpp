// A method that learns from whole trials, as the loop over epochs sees it.
#pragma once

#include <algorithm>

#include "host/compile/row_encoder.hpp"
#include "host/start/start.hpp"
#include "host/variational/settings.hpp"
#include "host/variational/sweeper.hpp"
#include "svmc/offline.hpp"

namespace svmc::variational {

/// A model that leaves nothing out, and the rows that it was checked against.
struct Problem : Start {
  std::vector<RowView> rows;
  std::vector<Piece> trials;
  Settings settings;

  int longest_trial() const { return std::ranges::max(trials, {}, &Piece::length).length; }
};

/// A Reader sees a row's channels, counts by their roots, then its inputs, then the share of channels that have a
/// value.
EncodedRows encode_rows(const Problem& problem, const Program& program);

class Learner {
 public:
  virtual ~Learner() = default;

  /// Learns from a minibatch, at a share of its full rate. Both return each piece's objective, as Sweeper::run does.
  virtual std::vector<double> learn(std::span<const Piece> pieces, std::uint64_t pass, double pace) = 0;
  virtual std::vector<double> score(std::span<const Piece> pieces) = 0;

  virtual Spec learned() const = 0;
};

/// The problem must outlive each.
std::unique_ptr<Learner> make_particle_learner(const Problem& problem, const Options& options);
std::unique_ptr<Learner> make_vjf_learner(const Problem& problem, const Options& options);

/// The fitted model.
Spec train(const Problem& problem, const FitOptions& options);

/// Whether the model brings the proposals that smoothing by VSMC or SVO needs.
bool has_proposals(const Problem& problem);
std::vector<Estimate> smooth(const Problem& problem, const Options& options, Words& warnings);

}  // namespace svmc::variational
