// mov and cvt.
#include <algorithm>
#include <cmath>
#include <limits>

#include "handlers.hpp"

namespace vgpu {
namespace {

enum class Rounding { nearest, zero, down, up };

template <Rounding rounding, class T>
T whole(T x) {
  return rounding == Rounding::nearest ? std::nearbyint(x)
         : rounding == Rounding::zero  ? std::trunc(x)
         : rounding == Rounding::down  ? std::floor(x)
                                       : std::ceil(x);
}

/// A conversion to an integer saturates, and NaN becomes 0.
template <class To, class From, Rounding rounding>
Handler to_whole() {
  return lanewise<To, From>([](From x) -> To {
    using Limits = std::numeric_limits<To>;
    x = whole<rounding>(x);
    if constexpr (std::is_integral_v<To>) {
      if (std::isnan(x)) return 0;
      if (x <= static_cast<From>(Limits::min())) return Limits::min();
      if (x >= static_cast<From>(Limits::max())) return Limits::max();
    }
    return static_cast<To>(x);
  });
}

template <class To, class From>
Handler conversion(std::string_view modifier) {
  if constexpr (std::is_floating_point_v<From> &&
                (std::is_same_v<To, From> || (std::is_integral_v<To> && sizeof(To) >= 4))) {
    if (modifier == "rni") return to_whole<To, From, Rounding::nearest>();
    if (modifier == "rzi") return to_whole<To, From, Rounding::zero>();
    if (modifier == "rmi") return to_whole<To, From, Rounding::down>();
    if (modifier == "rpi") return to_whole<To, From, Rounding::up>();
    if (modifier == "sat" && std::is_same_v<To, From>)
      return lanewise<To, From>([](From x) { return x > 0 ? std::min(x, From{1}) : 0; });
    return nullptr;
  } else {
    return modifier.empty() || modifier == "rn" ? lanewise<To, From>([](From x) { return x; }) : nullptr;
  }
}

float widen_half(std::uint16_t bits) {
  const int exponent = bits >> 10 & 31;
  const auto fraction = static_cast<float>(bits & 1023);
  const float size = exponent == 31 ? (fraction == 0 ? HUGE_VALF : NAN)
                                    : std::ldexp(fraction + (exponent > 0 ? 1024.F : 0), std::max(exponent, 1) - 25);
  return bits >> 15 != 0 ? -size : size;
}

void unpack(Warp& warp, const Instruction& instruction, Mask active) {
  const Register& both = warp.operand(instruction, 2);
  each_lane(active, [&](int lane) {
    warp.operand(instruction, 0).low[lane] = both.low[lane];
    warp.operand(instruction, 1).low[lane] = both.high[lane];
  });
}

Handler move(const ptx::Statement& statement) {
  using Word = std::uint32_t;
  using Long = std::uint64_t;
  const bool wide = statement.parts[1].ends_with("64");
  const std::size_t results = statement.operands[0].size();
  const std::size_t sources = statement.operands[1].size();
  if (results == 1 && sources == 1)
    return wide ? lanewise<Long, Long>([](Long x) { return x; }) : lanewise<Word, Word>([](Word x) { return x; });
  if (!wide || results + sources != 3) return nullptr;
  return results == 2 ? unpack : lanewise<Long, Word, Word>([](Long low, Long high) { return high << 32 | low; });
}

}  // namespace

bool decode_conversion(const ptx::Statement& statement, Instruction& instruction) {
  const std::vector<std::string>& parts = statement.parts;
  if (parts[0] == "mov" && parts.size() == 2 && parts[1] != "pred") instruction.handler = move(statement);
  if (statement.text == "cvt.f32.f16") {
    instruction.handler = lanewise<float, std::uint16_t>([](std::uint16_t bits) { return widen_half(bits); });
  } else if (parts[0] == "cvt" && (parts.size() == 3 || parts.size() == 4)) {
    instruction.handler = with_any_type(parts[parts.size() - 2], [&]<class To>(To /*type*/) {
      return with_any_type(parts.back(), [&]<class From>(From /*type*/) {
        return conversion<To, From>(parts.size() == 4 ? parts[1] : "");
      });
    });
  }
  return instruction.handler != nullptr;
}

}  // namespace vgpu
