// Filters of one mechanism that differ in their parameters, seeds or data: rows in, and evidences out. Its rows are
// encoded once for all, and a member costs the host nothing but its engine.
#pragma once

#include "host/compile/compile_mechanism.hpp"
#include "host/engine/engine.hpp"
#include "host/model/rows.hpp"

namespace svmc {

/// Rows as an engine takes them.
struct Timeline {
  std::size_t rows = 0;
  std::vector<double> values = {};

  /// The addresses of draws that an engine passes in filtering them.
  std::uint64_t steps(const math::Layout& model) const;
};

/// One trial after another, from the start of time.
std::vector<RowView> rows_of_trials(std::span<const Recording> trials);

class MechanismBank {
 public:
  /// Of one member, in one run.
  struct Outcome {
    double log_evidence = 0;
    std::size_t rows = 0;  ///< that it filtered
    bool unfit = false;    ///< no particle fitted the next row, so it stopped there
    int blame = 0;         ///< the first that any of its particles had (math/routine.hpp); or else that of that row
    std::size_t blamed_row = 0;
  };
  using Listener = std::function<void(std::size_t member, std::size_t row, const double* report)>;

  /// The mechanism learns nothing. There is a member for each seed.
  MechanismBank(const Mechanism& mechanism, const RunSettings& settings, const MechanismPurpose& purpose,
                std::span<const std::uint64_t> seeds, const BankFactory& make);

  const Program& program() const { return program_; }
  Engine& engine(std::size_t member) const { return *engines_.all[member]; }
  KernelUse kernels() const;

  /// Checks the rows, and moves the clock on. A RowError gives the row's number, and then `context`.
  Timeline timeline_of(std::span<const RowView> rows, Clock& clock, const std::string& context = "") const;

  void set_parameters(std::size_t member, std::span<const int> which, std::span<const double> values);

  /// There is one timeline for all the members, or one for each. Any that are `stopped` sit out.
  std::vector<Outcome> run(std::span<const Timeline> timelines, const Listener& listener = {},
                           const std::vector<bool>& stopped = {});

 private:
  Spec spec_;
  Program program_;
  Engines engines_;
};

}  // namespace svmc
