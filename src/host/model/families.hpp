// What the host knows of each family of channel (math/families.hpp): its word, its key, its values and its draws.
#pragma once

#include <limits>
#include <random>

#include "host/model/entries.hpp"
#include "math/families.hpp"
#include "math/scalar_lanes.hpp"

namespace svmc {

/// The key that says how widely a family's values scatter.
enum class Dispersion { none, noise, scale, size, trials };

struct FamilyWords {
  const char* name;
  Dispersion dispersion;
  const char* values;  ///< that it can take
};

/// In the order of math::Family.
constexpr FamilyWords kFamilies[] = {{"gaussian", Dispersion::noise, "any number"},
                                     {"student_t", Dispersion::scale, "any number"},
                                     {"poisson", Dispersion::none, "counts: whole numbers from 0"},
                                     {"bernoulli", Dispersion::none, "0 or 1"},
                                     {"binomial", Dispersion::trials, "whole numbers from 0 to its trials"},
                                     {"negative_binomial", Dispersion::size, "counts: whole numbers from 0"}};

inline const FamilyWords& words_of(math::Family family) { return kFamilies[static_cast<int>(family)]; }

inline const Words& family_names() {
  static const Words names = [] {
    Words all;
    for (const FamilyWords& family : kFamilies) all.emplace_back(family.name);
    return all;
  }();
  return names;
}

/// The bits of one path and step, for the standard library's distributions.
class PhiloxBits {
 public:
  using result_type = std::uint64_t;
  PhiloxBits(const math::Draws& draws, std::uint32_t path) : draws_(draws), path_(path) {}
  static constexpr result_type min() { return 0; }
  static constexpr result_type max() { return std::numeric_limits<result_type>::max(); }

  result_type operator()() {
    const auto block = draws_.bits<DoubleLanes>(path_, drawn_++);
    return result_type{block.a} << 32 | block.b;
  }

 private:
  math::Draws draws_;
  std::uint32_t path_;
  std::uint32_t drawn_ = 0;
};

/// The observations of one path and step.
class ChannelDraws {
 public:
  ChannelDraws(const math::Draws& draws, std::uint32_t path, double degrees) : bits_(draws, path), student_(degrees) {}

  double standard_error(math::Family family) {
    return family == math::Family::gaussian ? normal_(bits_) : student_(bits_);
  }

  /// A negative binomial count is a Poisson count at a gamma-distributed rate.
  double count(const math::Channel<double>& channel, double mean) {
    if (channel.family == math::Family::bernoulli) return std::bernoulli_distribution(mean)(bits_) ? 1 : 0;
    if (channel.family == math::Family::binomial)
      return std::binomial_distribution(static_cast<int>(channel.trials), mean / channel.trials)(bits_);
    if (channel.family == math::Family::negative_binomial)
      mean *= std::gamma_distribution(channel.constant(0), 1 / channel.constant(0))(bits_);
    if (mean > 1e15) return std::round(mean);
    return mean > 0 ? static_cast<double>(std::poisson_distribution<std::int64_t>(mean)(bits_)) : 0;
  }

 private:
  PhiloxBits bits_;
  std::normal_distribution<double> normal_;
  std::student_t_distribution<double> student_;
};

}  // namespace svmc
