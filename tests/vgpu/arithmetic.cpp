// Instructions that compute. Approximate ones are computed exactly, which is within their stated error.
#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>

#include "handlers.hpp"

namespace vgpu {
namespace {

__extension__ using Wide = __int128;

template <class T>
constexpr unsigned kBits = 8 * sizeof(T);

template <class T>
Handler integer_arithmetic(std::string_view form) {
  using U = std::conditional_t<sizeof(T) == 8, std::uint64_t, std::uint32_t>;  // wraps round, as the device does
  using Double = std::conditional_t<std::is_signed_v<T>, std::int64_t, std::uint64_t>;
  if (form == "add") return lanewise<T, U, U>(std::plus{});
  if (form == "sub") return lanewise<T, U, U>(std::minus{});
  if (form == "neg") return lanewise<T, U>(std::negate{});
  if (form == "abs") return lanewise<T, T>([](T a) { return a > 0 ? U(a) : U{0} - U(a); });
  if (form == "mul.lo") return lanewise<T, U, U>(std::multiplies{});
  if (form == "mad.lo") return lanewise<T, U, U, U>([](U a, U b, U c) { return a * b + c; });
  if (form == "mul.hi")
    return lanewise<T, T, T>(
        [](T a, T b) { return static_cast<__uint128_t>(Wide{a}) * static_cast<__uint128_t>(Wide{b}) >> kBits<T>; });
  if (form == "mul.wide" && sizeof(T) < 8) return lanewise<Double, T, T>([](Double a, Double b) { return a * b; });
  if (form == "min") return lanewise<T, T, T>([](T a, T b) { return std::min(a, b); });
  if (form == "max") return lanewise<T, T, T>([](T a, T b) { return std::max(a, b); });
  if (form == "div")
    return lanewise<T, T, T>([](T a, T b) { return b != 0 ? a / b : throw Trap{"an integer division by zero"}; });
  if (form == "rem")
    return lanewise<T, T, T>([](T a, T b) { return b != 0 ? a % b : throw Trap{"an integer division by zero"}; });
  return nullptr;
}

template <class T>
Handler bit_operation(std::string_view form) {
  using U = std::make_unsigned_t<T>;
  using Count = std::uint32_t;
  if (form == "and") return lanewise<U, U, U>(std::bit_and{});
  if (form == "or") return lanewise<U, U, U>(std::bit_or{});
  if (form == "xor") return lanewise<U, U, U>(std::bit_xor{});
  if (form == "not") return lanewise<U, U>(std::bit_not{});
  if (form == "shl") return lanewise<U, U, Count>([](U a, Count n) { return n < kBits<T> ? U(a << n) : U{0}; });
  if (form == "shr")
    return lanewise<T, T, Count>([](T a, Count n) { return n < kBits<T> ? a >> n : a >> (kBits<T> - 1) >> 1; });
  if (form == "clz") return lanewise<Count, U>([](U a) { return std::countl_zero(a); });
  if (form == "popc") return lanewise<Count, U>([](U a) { return std::popcount(a); });
  if (form == "brev") {
    return lanewise<U, U>([](U a) {
      U reversed = 0;
      for (unsigned bit = 0; bit < kBits<T>; ++bit) reversed = reversed << 1 | (a >> bit & 1);
      return reversed;
    });
  }
  if (form != "bfi") return nullptr;
  return lanewise<U, U, U, Count, Count>([](U field, U into, Count start, Count length) {
    const U ones = length < kBits<T> ? U((U{1} << length) - 1) : U(~U{0});
    return start < kBits<T> ? U((into & ~(ones << start)) | (field & ones) << start) : into;
  });
}

template <class T>
T flushed(T x) {
  return std::abs(x) < std::numeric_limits<T>::min() ? std::copysign(T{0}, x) : x;
}

/// a·b + c rounded toward −∞: the nearest result, one step lower if the exact one lies below it.
float fused_down(float a, float b, float c) {
  const float nearest = std::fma(a, b, c);
  const double product = static_cast<double>(a) * b;  // exact
  const double sum = product + c;
  const double lost = std::abs(product) > std::abs(c) ? (product - sum) + c : (c - sum) + product;
  return sum < nearest || (sum == nearest && lost < 0) ? std::nextafter(nearest, -HUGE_VALF) : nearest;
}

template <class T>
Handler float_arithmetic(std::string_view form) {
  if (form == "add" || form == "add.rn") return lanewise<T, T, T>(std::plus{});
  if (form == "sub" || form == "sub.rn") return lanewise<T, T, T>(std::minus{});
  if (form == "mul" || form == "mul.rn") return lanewise<T, T, T>(std::multiplies{});
  if (form == "div.rn" || form == "div.approx" || form == "div.full") return lanewise<T, T, T>(std::divides{});
  if (form == "neg") return lanewise<T, T>(std::negate{});
  if (form == "abs") return lanewise<T, T>([](T a) { return std::abs(a); });
  if (form == "min") return lanewise<T, T, T>([](T a, T b) { return std::fmin(a, b); });
  if (form == "max") return lanewise<T, T, T>([](T a, T b) { return std::fmax(a, b); });
  if (form == "copysign") return lanewise<T, T, T>([](T sign, T size) { return std::copysign(size, sign); });
  if (form == "fma.rn") return lanewise<T, T, T, T>([](T a, T b, T c) { return std::fma(a, b, c); });
  if (form == "fma.rm" && sizeof(T) == 4)
    return lanewise<float, float, float, float>([](float a, float b, float c) { return fused_down(a, b, c); });
  if (form == "rcp.rn") return lanewise<T, T>([](T a) { return 1 / a; });
  if (form == "rcp.approx.ftz") return lanewise<T, T>([](T a) { return flushed(1 / flushed(a)); });
  if (form == "sqrt.rn" || form == "sqrt.approx") return lanewise<T, T>([](T a) { return std::sqrt(a); });
  if (form == "rsqrt.approx") return lanewise<T, T>([](T a) { return 1 / std::sqrt(a); });
  if (form == "ex2.approx") return lanewise<T, T>([](T a) { return std::exp2(a); });
  if (form == "ex2.approx.ftz") return lanewise<T, T>([](T a) { return flushed(std::exp2(a)); });
  if (form == "sqrt.approx.ftz") return lanewise<T, T>([](T a) { return std::sqrt(flushed(a)); });
  if (form == "lg2.approx.ftz") return lanewise<T, T>([](T a) { return std::log2(flushed(a)); });
  if (form == "lg2.approx") return lanewise<T, T>([](T a) { return std::log2(a); });
  if (form == "sin.approx") return lanewise<T, T>([](T a) { return std::sin(a); });
  if (form == "cos.approx") return lanewise<T, T>([](T a) { return std::cos(a); });
  return nullptr;
}

/// A test that ends in u is also true when either side is NaN.
template <class T>
Handler comparison(std::string_view test) {
  if (test == "eq") return lanewise<bool, T, T>(std::equal_to{});
  if (test == "ne") return lanewise<bool, T, T>([](T a, T b) { return a < b || a > b; });
  if (test == "lt") return lanewise<bool, T, T>(std::less{});
  if (test == "le") return lanewise<bool, T, T>(std::less_equal{});
  if (test == "gt") return lanewise<bool, T, T>(std::greater{});
  if (test == "ge") return lanewise<bool, T, T>(std::greater_equal{});
  if constexpr (std::is_floating_point_v<T>) {
    if (test == "equ") return lanewise<bool, T, T>([](T a, T b) { return !(a < b || a > b); });
    if (test == "neu") return lanewise<bool, T, T>(std::not_equal_to{});
    if (test == "ltu") return lanewise<bool, T, T>([](T a, T b) { return !(a >= b); });
    if (test == "leu") return lanewise<bool, T, T>([](T a, T b) { return !(a > b); });
    if (test == "gtu") return lanewise<bool, T, T>([](T a, T b) { return !(a <= b); });
    if (test == "geu") return lanewise<bool, T, T>([](T a, T b) { return !(a < b); });
    if (test == "nan") return lanewise<bool, T, T>([](T a, T b) { return std::isunordered(a, b); });
    if (test == "num") return lanewise<bool, T, T>([](T a, T b) { return !std::isunordered(a, b); });
  }
  return nullptr;
}

template <class T>
void choose(Warp& warp, const Instruction& instruction, Mask active) {
  const Mask condition = warp.operand(instruction, 3).mask();
  Register& out = warp.operand(instruction, 0);
  const Register& yes = warp.operand(instruction, 1);
  const Register& no = warp.operand(instruction, 2);
  each_lane(active, [&](int lane) { out.set(lane, ((condition >> lane & 1) != 0 ? yes : no).get<T>(lane)); });
}

template <class Formula>
Handler on_predicates(Formula /*stateless*/) {
  return [](Warp& warp, const Instruction& instruction, Mask active) {
    warp.operand(instruction, 0)
        .set_mask(active, Formula{}(warp.operand(instruction, 1).mask(), warp.operand(instruction, 2).mask()));
  };
}

Handler predicate_logic(std::string_view form) {
  if (form == "and") return on_predicates(std::bit_and{});
  if (form == "or") return on_predicates(std::bit_or{});
  if (form == "xor") return on_predicates(std::bit_xor{});
  if (form == "not") return on_predicates([](Mask a, Mask /*none*/) { return ~a; });
  return form == "mov" ? on_predicates([](Mask a, Mask /*none*/) { return a; }) : nullptr;
}

Handler find_handler(const ptx::Statement& statement) {
  const std::string_view form = form_of(statement);
  const std::string& type = statement.parts.back();
  if (type == "pred") return predicate_logic(form);
  if (form == "selp") return type.ends_with("64") ? choose<std::uint64_t> : choose<std::uint32_t>;
  if (form.starts_with("setp.")) {
    const auto compare = [&]<class T>(T /*type*/) { return comparison<T>(form.substr(5)); };
    return statement.operands[0].size() > 1 ? nullptr
           : type.starts_with('f')          ? with_float(type, compare)
                                            : with_integer(type, compare);
  }
  if (type.starts_with('f')) return with_float(type, [&]<class T>(T /*type*/) { return float_arithmetic<T>(form); });
  return with_integer(type, [&]<class T>(T /*type*/) {
    const Handler handler = integer_arithmetic<T>(form);
    return handler != nullptr ? handler : bit_operation<T>(form);
  });
}

}  // namespace

bool decode_arithmetic(const ptx::Statement& statement, Instruction& instruction) {
  instruction.handler = find_handler(statement);
  return instruction.handler != nullptr;
}

}  // namespace vgpu
