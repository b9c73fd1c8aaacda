// Many filters of one model, which advance together: in the same launches on a GPU, and across the threads of a CPU.
// They may learn, but the model must tell its state's dimension. See docs/banks.md.
#pragma once

#include "svmc/filter.hpp"

namespace svmc {

/// There is a filter for each row of `values`, each seed, or each recording. Those that are given must agree in number.
struct BankOptions {
  std::vector<std::string> names =
      {};  ///< of the model's [parameters] or numeric keys that differ from filter to filter
  Matrix values = {};
  std::vector<std::uint64_t> seeds = {};  ///< by default run.seed, and one more for each later filter
  Options run = {};
  std::vector<int> devices =
      {};                  ///< GPUs to divide the filters among, in place of run.device. No result depends on that
  bool estimates = false;  ///< whether to keep each row's, for Bank::estimates
};

class SVMC_API Bank {
 public:
  explicit Bank(const Model& model, const BankOptions& options = {});
  Bank(Bank&& other) noexcept;
  Bank& operator=(Bank&& other) noexcept;
  ~Bank();

  /// Filters more rows: one recording for all the filters, or one for each, as in the first call. It returns a row of
  /// log evidences for each filter, with 0 past the end of a shorter recording. A filter that no particle fits has −∞
  /// from then on, and the rest go on. It ends any warm-up. A value that is refused leaves the whole bank as it was
  /// before the call.
  Matrix run(std::span<const Recording> recordings);
  Matrix run(const Recording& recording) { return run(std::span(&recording, 1)); }

  /// The same, but only the totals are kept, so memory does not grow with rows × filters. Rows may be held for a
  /// warm-up, until `flush`.
  void feed(std::span<const Recording> recordings);
  void flush();

  /// Of one filter's rows in the last `run`, as far as it got, if BankOptions::estimates asks for them.
  std::span<const Estimate> estimates(std::size_t filter) const;

  /// Each filter's next row starts a trial.
  void start_trial();

  /// Each filter's total so far.
  std::vector<double> log_evidence() const;

  /// The mean of each filter's state after its last row.
  Matrix means() const;

  /// `log_evidence` is the largest of the totals, and the warnings name the filters that failed.
  Summary summary() const;

  /// One filter's own, and its model as learned.
  Summary summary(std::size_t filter) const;
  Model model(std::size_t filter) const;

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace svmc
