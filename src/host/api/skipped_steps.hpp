// Rows with times, for dynamics that know only whole steps: each step that the times pass over becomes a missing row.
#pragma once

#include <exception>

#include "host/model/clock.hpp"
#include "host/model/rows.hpp"

namespace svmc {

class SkippedSteps {
 public:
  /// With a step of 0, the first gap is one.
  explicit SkippedSteps(double step) : clock_({.step = step, .whole = true}) {}

  /// The rows, with a missing one for each skipped step, which takes the next row's inputs. They stop before a row
  /// whose time is refused, and `refusal` then has the error. The clock stays until `take`.
  std::span<RowView> fill(std::span<const RowView> rows, std::exception_ptr& refusal);

  /// So many of the rows were taken, and so were the missing ones before the next.
  void take(std::size_t count);

  /// 0 until a gap has shown it.
  double step() const { return clock_.step(); }

  void start_trial() { restart_ = true; }

  void save(Archive& archive) const;
  void restore(const Archive& archive, bool restart);

 private:
  Clock clock_;
  bool restart_ = true;
  std::vector<double> missing_;
  std::vector<RowView> filled_;
};

/// The steps that lead to some future times, for a forecast or a simulation.
class WholeSteps {
 public:
  WholeSteps(SkippedSteps from, std::int64_t rows, std::span<const double> times, const Matrix& given_inputs);

  std::int64_t count() const { return std::ssize(skipped_); }
  /// Of a row for each step, keeps those at the times.
  void drop_skipped(Matrix& rows) const;

  Matrix inputs;  ///< for each step

 private:
  std::vector<bool> skipped_;
};

/// Whole trials with their skipped steps filled in, and no times.
struct FilledTrials {
  FilledTrials(std::span<const Recording> given, double given_step);

  /// Makes the call, and numbers a refused row as it was given.
  template <class Call>
  auto renumbering(Call call) const {
    try {
      return call();
    } catch (const RowError& error) {
      if (error.row == 0 || error.row > skipped.size()) throw;
      const std::string_view message = error.what();
      refuse_given(error.row, message.substr(message.find(':') + 2));
    }
  }
  [[noreturn]] void refuse_given(std::size_t row, std::string_view cause) const;

  double step = 0;  ///< as it was given, or as the gaps showed it
  std::vector<Recording> trials;
  std::vector<bool> skipped;  ///< for each of their rows
};

}  // namespace svmc
