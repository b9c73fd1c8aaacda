// A bank's arrays in one block of memory, on the host or on a device.
#pragma once

#include <algorithm>

#include "host/engine/bank_engine.hpp"

namespace svmc {

class BankMemory : public BankEngine {
 public:
  void load(std::span<const Cloud> clouds) override {
    const std::size_t fields = bank_.layout.fields;
    std::vector<math::Member> status;
    std::vector<double> records(bank_.padded * fields);
    std::vector<double> log_weights(bank_.padded);
    for (const Cloud& cloud : clouds) {
      const std::size_t given = cloud.records.size() / fields;
      for (std::size_t p = 0; p < bank_.padded; ++p) {
        double* const record = &records[math::lane_offset(p, bank_.layout.fields, width_)];
        for (std::size_t f = 0; f < fields; ++f) record[f * width_] = cloud.records[(p < given ? p : 0) * fields + f];
        log_weights[p] = p < cloud.log_weights.size() ? cloud.log_weights[p] : 0;
      }
      const std::size_t at = bank_.cloud_at(status.size(), 0);
      put(bank_.records + at * fields, std::span<const double>(records));
      put(bank_.log_weights + at, std::span<const double>(log_weights));
      status.emplace_back(cloud.status).cloud = 0;
    }
    put(bank_.status, std::span<const math::Member>(status));
    accumulate();
  }

  Cloud cloud(std::uint32_t member) const override {
    const std::size_t fields = bank_.layout.fields;
    Cloud cloud{get(bank_.status + member, 1)[0], {}};
    const std::size_t at = bank_.cloud_at(member, cloud.status.cloud);
    const std::vector<double> records = get(bank_.records + at * fields, bank_.padded * fields);
    cloud.log_weights = get(bank_.log_weights + at, bank_.particles);
    cloud.records.reserve(bank_.particles * fields);
    for (std::size_t p = 0; p < bank_.particles; ++p) {
      for (std::size_t f = 0; f < fields; ++f)
        cloud.records.push_back(records[math::lane_offset(p, bank_.layout.fields, width_) + f * width_]);
    }
    return cloud;
  }

  std::vector<std::uint64_t> weight_sums(std::uint32_t member) const override {
    return get(bank_.cumulative + std::size_t{member} * bank_.particles, bank_.particles);
  }

  std::size_t capacity() const override { return capacity_; }

  void submit(std::span<const math::Passage> passages, std::span<const double> rows) override {
    put(bank_.passages, passages);
    put(bank_.rows, rows);
    submitted_ = passages.size() / bank_.data_sets;
    advance(static_cast<int>(submitted_));
  }

  void collect(std::vector<double>& reports) override {
    const std::size_t count = submitted_ * bank_.members * bank_.layout.summary_size();
    reports.resize(reports.size() + count);
    copy_out(reports.data() + reports.size() - count, bank_.reports, count * sizeof(double));
  }

 protected:
  BankMemory(const BankProgram& program, const BankShape& shape, int width, int tiles_a_chunk) : width_(width) {
    constexpr std::size_t kMostRows = 256;
    constexpr std::size_t kMostRowNumbers = 1 << 22;
    bank_.layout = program.layout;
    bank_.members = shape.members;
    bank_.particles = shape.particles;
    bank_.padded = (shape.particles + width - 1) / width * width;
    bank_.chunk = width * tiles_a_chunk;
    bank_.chunks = (bank_.padded + bank_.chunk - 1) / bank_.chunk;
    bank_.data_sets = shape.data_sets;
    bank_.ess_threshold = shape.ess_threshold;
    bank_.forgiving = shape.forgiving;
    const std::size_t row_numbers =
        std::size_t{shape.members} * (program.layout.summary_size() + program.layout.row_size);
    capacity_ = std::clamp<std::size_t>(kMostRowNumbers / row_numbers, 1, kMostRows);
  }

  /// Lays the arrays out from `base`, and returns their bytes. With a null base it only measures.
  std::size_t place(const BankProgram& program, char* base) {
    constexpr std::size_t kAlignment = 256;
    std::size_t bytes = 0;
    const auto take = [&]<class T>(T*& array, std::size_t count) {
      array = base != nullptr ? reinterpret_cast<T*>(base + bytes) : nullptr;
      bytes += (count * sizeof(T) + kAlignment - 1) / kAlignment * kAlignment;
    };
    const math::BankLayout& layout = bank_.layout;
    const std::size_t members = bank_.members;
    take(bank_.code, program.code.size());
    take(bank_.constants, program.constants.size());
    take(bank_.passages, capacity_ * bank_.data_sets);
    take(bank_.rows, capacity_ * bank_.data_sets * layout.row_size);
    take(bank_.status, members);
    take(bank_.records, 2 * members * bank_.padded * layout.fields);
    take(bank_.log_weights, 2 * members * bank_.padded);
    take(bank_.cumulative, members * bank_.particles);
    take(bank_.summaries, members * bank_.chunks * layout.summary_size());
    take(bank_.reports, capacity_ * members * layout.summary_size());
    if (base == nullptr) return bytes;
    put(bank_.code, std::span(program.code));
    put(bank_.constants, std::span(program.constants));
    return bytes;
  }

  /// The source may be reused at once.
  virtual void copy_in(void* to, const void* from, std::size_t bytes) = 0;
  /// It waits for the rows.
  virtual void copy_out(void* to, const void* from, std::size_t bytes) const = 0;
  virtual void advance(int rows) = 0;
  /// The scan, for every member.
  virtual void accumulate() = 0;

  math::Bank bank_{};

 private:
  template <class T>
  void put(T* to, std::span<const T> from) {
    if (!from.empty()) copy_in(to, from.data(), from.size_bytes());
  }

  template <class T>
  std::vector<T> get(const T* from, std::size_t count) const {
    std::vector<T> values(count);
    copy_out(values.data(), from, count * sizeof(T));
    return values;
  }

  int width_;
  std::size_t capacity_;
  std::size_t submitted_ = 0;
};

}  // namespace svmc
