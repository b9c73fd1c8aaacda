// Turns a formula for one lane, and a PTX type name, into an instruction's handler.
#pragma once

#include <string_view>
#include <utility>

#include "machine.hpp"

namespace vgpu {

/// The handler of `result = formula(arguments…)`. A bool result is a predicate.
template <class Result, class... Arguments, class Formula>
Handler lanewise(Formula /*stateless*/) {
  return [](Warp& warp, const Instruction& instruction, Mask active) {
    [&]<std::size_t... I>(std::index_sequence<I...>) {
      Register& out = warp.operand(instruction, 0);
      const std::array<const Register*, sizeof...(I)> in{&warp.operand(instruction, I + 1)...};
      const auto value = [&](int lane) {
        return static_cast<Result>(Formula{}(in[I]->template get<Arguments>(lane)...));
      };
      if constexpr (std::is_same_v<Result, bool>) {
        Mask truths = 0;
        each_lane(active, [&](int lane) { truths |= Mask{value(lane)} << lane; });
        out.set_mask(active, truths);
      } else {
        each_lane(active, [&](int lane) { out.set(lane, value(lane)); });
      }
    }
    (std::index_sequence_for<Arguments...>{});
  };
}

// Each calls visit(T{}) for the type that a PTX name stands for, and returns null for another name.

template <class Visit>
Handler with_float(std::string_view type, Visit visit) {
  return type == "f32" ? visit(float{}) : type == "f64" ? visit(double{}) : nullptr;
}

template <class Visit>
Handler with_integer(std::string_view type, Visit visit) {
  if (type == "u16" || type == "b16") return visit(std::uint16_t{});
  if (type == "u32" || type == "b32") return visit(std::uint32_t{});
  if (type == "u64" || type == "b64") return visit(std::uint64_t{});
  if (type == "s16") return visit(std::int16_t{});
  if (type == "s32") return visit(std::int32_t{});
  return type == "s64" ? visit(std::int64_t{}) : nullptr;
}

template <class Visit>
Handler with_any_type(std::string_view type, Visit visit) {
  if (type == "u8" || type == "b8") return visit(std::uint8_t{});
  if (type == "s8") return visit(std::int8_t{});
  return type.starts_with('f') ? with_float(type, visit) : with_integer(type, visit);
}

/// The opcode less its last part, the type: "mul.wide" of "mul.wide.s32".
inline std::string_view form_of(const ptx::Statement& statement) {
  return std::string_view(statement.text).substr(0, statement.text.rfind('.'));
}

}  // namespace vgpu
