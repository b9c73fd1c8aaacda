// Runs VSMC or SVO over pieces of a data set, a piece to a thread, in a back end's precision.
#pragma once

#include <functional>

#include "host/engine/engine.hpp"
#include "host/variational/plan.hpp"

namespace svmc::variational {

/// Consecutive rows of one trial.
struct Piece {
  std::size_t first;
  int length;
  int time = 0;  ///< the trial's rows before the first
};

/// Rows in inner units, one after another.
struct EncodedRows {
  std::vector<double> rows;
  std::vector<double> constants;
  std::vector<double> features;
};

class Sweeper {
 public:
  /// Takes a row's number, its states in inner units, its share of the log evidence, and the filter's ESS
  /// there. Threads call it at once.
  using Visit = std::function<void(std::size_t row, Particles& states, double log_evidence, double ess)>;

  virtual ~Sweeper() = default;

  /// Each piece's log evidence, which is not finite if no particle fitted one of its rows. Those that are write their
  /// gradients, one after another, if given room. Each `pass` has random numbers of its own.
  virtual std::vector<double> run(std::span<const double> values, std::span<const Piece> pieces, std::uint64_t pass,
                                  std::span<double> gradients, const Visit& visit) = 0;
};

/// For pieces of at most `longest` rows, and at most `at_once` of them to a call.
std::unique_ptr<Sweeper> make_sweeper(const Plan& plan, const EncodedRows& rows, int longest, int at_once,
                                      const Options& options);

}  // namespace svmc::variational
