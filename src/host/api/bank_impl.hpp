// What a Bank holds. Its members are a mechanism's engines if they differ only in its parameters, and else whole
// filters.
#pragma once

#include "host/method/estimator.hpp"
#include "svmc/bank.hpp"

namespace svmc {

class __attribute__((visibility("hidden"))) Bank::Impl {
 public:
  class OfEngines;
  class OfFilters;

  static std::unique_ptr<Impl> of_engines(const Model& model, const BankOptions& options);
  static std::unique_ptr<Impl> of_filters(const Model& model, const BankOptions& options);

  explicit Impl(BankOptions options);
  Impl(const Impl&) = delete;
  Impl& operator=(const Impl&) = delete;
  virtual ~Impl() = default;

  /// Each row's evidence is kept only if there is a place for it. With no recordings it only flushes.
  void run(std::span<const Recording> recordings, Matrix* evidences, bool flushes);
  virtual void start_trial() = 0;

  void check_member(std::size_t member) const;
  /// With that member's values, and all that it has learned.
  virtual Model model(std::size_t member) const = 0;
  virtual Summary summary_of(std::size_t member) const = 0;

  std::vector<double> totals;
  std::vector<Results> results;
  Matrix means;
  Summary summary;

 protected:
  virtual void begin() = 0;
  virtual void filter(std::span<const Recording> recordings, Matrix* evidences, bool flushes) = 0;

  std::uint64_t seed_of(std::size_t member) const;
  Model with_values(const Model& model, std::size_t member) const;
  std::string context_of(std::size_t recording) const {
    return recordings_ > 1 ? concat("in recording ", recording + 1, ", ") : "";
  }
  void warn(std::size_t member, const std::string& text);

  BankOptions options_;
  std::size_t recordings_ = 0;
};

}  // namespace svmc
