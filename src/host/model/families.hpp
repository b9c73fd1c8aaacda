// What the host knows of each family of channel (math/families.hpp): its word, its key and its values.
#pragma once

#include "host/model/entries.hpp"
#include "math/families.hpp"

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

}  // namespace svmc
