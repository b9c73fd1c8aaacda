// A bank of one mechanism's filters, as the methods use it: rows in, and reports out.
#pragma once

#include "host/compile/compile_bank.hpp"
#include "host/engine/bank_engine.hpp"

namespace svmc {

/// Rows as an engine takes them: [row][data set]. A shorter set is padded with idle rows.
struct Timeline {
  std::size_t rows = 0;
  std::vector<math::Passage> passages = {};
  std::vector<double> values = {};
};

/// Each data set moves its own clock on. A row is checked first, and a RowError gives its number.
Timeline make_timeline(const Mechanism& mechanism, const BankProgram& program,
                       std::span<const std::vector<RowView>> data_sets, std::span<Clock> clocks);

/// One trial after another, from the start of time.
std::vector<RowView> rows_of_trials(std::span<const Recording> trials);

class MechanismBank {
 public:
  MechanismBank(const Mechanism& mechanism, const BankPurpose& purpose, const BankShape& shape,
                const BankFactory& make);

  const BankProgram& program() const { return program_; }
  BankEngine& engine() const { return *engine_; }

  /// A member that has seen nothing, whose particles all have these fields after their states.
  Cloud fresh_cloud(std::uint64_t seed, std::span<const double> parameters = {}) const;

  void run(const Timeline& timeline) { run(timeline, 0, timeline.rows); }
  /// Some of its rows. Their reports are numbered from 0.
  void run(const Timeline& timeline, std::size_t first, std::size_t rows);

  /// Of the last run, with the parts of math::BankLayout.
  std::span<const double> report(std::size_t row, std::size_t member) const;
  double log_evidence(std::size_t member) const;

  /// Fills an estimate that has room for it, from a bank that gives covariances.
  void describe(std::span<const double> report, Estimate& estimate) const;

  /// What to say of particles that are not numbers; empty if the report has none.
  std::string blame(std::span<const double> report) const;

 private:
  std::vector<MechanismChannel> channels_;
  BankShape shape_;
  BankProgram program_;
  std::unique_ptr<BankEngine> engine_;
  std::vector<double> reports_;
};

/// Why a particle with this blame (math/routine.hpp) is not a number.
std::string blame_of(const BankProgram& program, double blame);

void save_cloud(const Cloud& cloud, const std::string& name, Archive& archive);
/// `like` has the seed, and the size of one record.
Cloud restore_cloud(const Archive& archive, const std::string& name, const Cloud& like, std::size_t particles);

}  // namespace svmc
