#include "host/engine/split_bank.hpp"

#include <algorithm>

namespace svmc {
namespace {

class SplitBank final : public BankEngine {
 public:
  SplitBank(const BankProgram& program, const BankShape& shape, std::span<const BankFactory> factories)
      : report_size_(program.layout.summary_size()) {
    const std::size_t count = std::min<std::size_t>(factories.size(), shape.members);
    for (std::size_t k = 0; k < count; ++k) {
      const auto first = static_cast<std::uint32_t>(shape.members * k / count);
      BankShape share = shape;
      share.members = static_cast<std::uint32_t>(shape.members * (k + 1) / count) - first;
      parts_.push_back({first, share.members, factories[k](program, share)});
      capacity_ = std::min(capacity_, parts_.back().engine->capacity());
    }
  }

  void load(std::span<const Cloud> clouds) override {
    for (const Part& part : parts_) part.engine->load(clouds.subspan(part.first, part.members));
  }

  Cloud cloud(std::uint32_t member) const override { return owner(member).engine->cloud(member - owner(member).first); }

  std::vector<std::uint64_t> weight_sums(std::uint32_t member) const override {
    return owner(member).engine->weight_sums(member - owner(member).first);
  }

  std::size_t capacity() const override { return capacity_; }

  void submit(std::span<const math::Passage> passages, std::span<const double> rows) override {
    for (const Part& part : parts_) part.engine->submit(passages, rows);
  }

  void collect(std::vector<double>& reports) override {
    std::vector<std::vector<double>> shares(parts_.size());
    for (std::size_t k = 0; k < parts_.size(); ++k) parts_[k].engine->collect(shares[k]);
    for (std::size_t row = 0; row * parts_[0].members * report_size_ < shares[0].size(); ++row) {
      for (std::size_t k = 0; k < parts_.size(); ++k) {
        const std::size_t size = parts_[k].members * report_size_;
        std::ranges::copy(std::span(shares[k]).subspan(row * size, size), std::back_inserter(reports));
      }
    }
  }

  Backend backend() const override { return parts_[0].engine->backend(); }

  std::int64_t launches() const override {
    std::int64_t total = 0;
    for (const Part& part : parts_) total += part.engine->launches();
    return total;
  }

 private:
  struct Part {
    std::uint32_t first;
    std::uint32_t members;
    std::unique_ptr<BankEngine> engine;
  };

  const Part& owner(std::uint32_t member) const {
    return *std::prev(std::ranges::upper_bound(parts_, member, {}, &Part::first));
  }

  std::size_t report_size_;
  std::size_t capacity_ = SIZE_MAX;
  std::vector<Part> parts_;
};

}  // namespace

std::unique_ptr<BankEngine> make_split_bank(const BankProgram& program, const BankShape& shape,
                                            std::span<const BankFactory> factories) {
  return std::make_unique<SplitBank>(program, shape, factories);
}

}  // namespace svmc
