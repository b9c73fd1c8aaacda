// What runs a bank (math/bank.hpp): an engine adds memory, scheduling and the scan.
#pragma once

#include <memory>

#include "host/compile/bank_program.hpp"
#include "svmc/filter.hpp"

namespace svmc {

struct BankShape {
  std::uint32_t members = 1;
  std::uint32_t particles = 1000;
  std::uint32_t data_sets = 1;
  double ess_threshold = 0.5;
  bool forgiving = false;
};

/// One member, on the host.
struct Cloud {
  math::Member status;
  std::vector<double> records;           ///< particle after particle. To load, one record may stand for all
  std::vector<double> log_weights = {};  ///< to load, none stand for equal ones
};

class BankEngine {
 public:
  virtual ~BankEngine() = default;

  /// One for each member.
  virtual void load(std::span<const Cloud> clouds) = 0;
  virtual Cloud cloud(std::uint32_t member) const = 0;
  /// The running sums of its integer weights, if it is to resample.
  virtual std::vector<std::uint64_t> weight_sums(std::uint32_t member) const = 0;

  /// The most rows in one `submit`.
  virtual std::size_t capacity() const = 0;
  /// Both are [row][data set]. A GPU starts on them, and is not waited for.
  virtual void submit(std::span<const math::Passage> passages, std::span<const double> rows) = 0;
  /// Appends their reports: [row][member].
  virtual void collect(std::vector<double>& reports) = 0;

  virtual Backend backend() const = 0;
  virtual std::int64_t launches() const { return 0; }
};

using BankFactory = std::function<std::unique_ptr<BankEngine>(const BankProgram& program, const BankShape& shape)>;

}  // namespace svmc
