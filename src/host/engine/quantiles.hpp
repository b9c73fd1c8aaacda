// A host's search for the quantiles of math/survey.hpp.
//
// One pass weighs the particles in buckets of equal width about the mean. A second gathers those of the buckets that
// hold a quantile, and each is then selected among its bucket's few.
#pragma once

#include <algorithm>
#include <array>
#include <memory_resource>
#include <span>
#include <vector>

#include "math/survey.hpp"

namespace svmc {

struct WeightedValue {
  double value;
  std::uint64_t weight;
};

/// The value that holds this position among the weights. It reorders them.
inline double select_by_weight(std::span<WeightedValue> all, std::uint64_t position) {
  while (all.size() > 1) {
    const std::size_t half = all.size() / 2;
    std::ranges::nth_element(all, all.begin() + std::ssize(all) / 2, {}, &WeightedValue::value);
    std::uint64_t below = 0;
    for (const WeightedValue& one : all.first(half)) below += one.weight;
    all = position < below ? all.first(half) : all.subspan(half);
    position -= position < below ? 0 : below;
  }
  return all[0].value;
}

template <class S>
void find_quantiles(const math::Layout& model, const math::Surveyor<S>& surveyor, int i) {
  constexpr std::uint32_t kMostBuckets = 1024;
  constexpr std::uint32_t kParticlesABucket = 8;
  constexpr double kSdsCovered = 8;
  struct Bucket {
    std::uint64_t weight = 0;
    double least = HUGE_VAL;
    double greatest = -HUGE_VAL;
    std::uint32_t count = 0;
    std::uint32_t end = 0;  ///< if it is gathered, one more than the place of its next particle
  };
  const math::SurveyColumn<S> column = surveyor.column(i);
  if (!std::isfinite(surveyor.variance(i))) return;  // the host will refuse the step

  std::array<std::byte, 2 * sizeof(Bucket) * kMostBuckets> stack;  // which serves all but large clouds
  std::pmr::monotonic_buffer_resource memory(stack.data(), stack.size());
  std::pmr::vector<Bucket> buckets(std::min(model.particles / kParticlesABucket + 1, kMostBuckets), &memory);
  const auto last = static_cast<double>(buckets.size() - 1);
  const double scale = last / (kSdsCovered * std::sqrt(surveyor.variance(i)) + 1e-300);
  const auto each_particle = [&](auto visit) {
    surveyor.each_weighted({0, model.particles}, [&](std::uint32_t p, std::uint64_t weight) {
      const double x = column.near_mean(p);
      visit(buckets[static_cast<int>(std::clamp((x - column.mean) * scale + last / 2, 0.0, last))], x, weight);
    });
  };
  each_particle([](Bucket& bucket, double x, std::uint64_t weight) {
    bucket = {bucket.weight + weight, std::min(bucket.least, x), std::max(bucket.greatest, x), bucket.count + 1};
  });

  std::pmr::vector<std::pair<Bucket*, std::uint64_t>> places(&memory);
  std::uint32_t gathered = 0;
  for (int k = 0; k < model.survey.quantiles; ++k) {
    auto& [bucket, left] = places.emplace_back(buckets.data(), surveyor.position(k));
    for (; left >= bucket->weight; ++bucket) left -= bucket->weight;
    if (bucket->least < bucket->greatest && bucket->end == 0)
      bucket->end = 1 + std::exchange(gathered, gathered + bucket->count);
  }

  std::pmr::vector<WeightedValue> values(gathered, &memory);
  if (gathered > 0) {
    each_particle([&](Bucket& bucket, double x, std::uint64_t weight) {
      if (bucket.end > 0) values[bucket.end++ - 1] = {x, weight};
    });
  }
  for (int k = 0; const auto& [bucket, left] : places) {
    surveyor.quantile(k++, i) =
        bucket->end == 0 ? bucket->least
                         : select_by_weight(std::span(values).first(bucket->end - 1).last(bucket->count), left);
  }
}

}  // namespace svmc
