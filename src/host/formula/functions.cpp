#include "host/formula/functions.hpp"

#include <cmath>
#include <numbers>

namespace svmc {
namespace {

using math::Op;

/// In sds: beyond it no double has any mass.
constexpr double kFar = 100;

const std::map<std::string, Op>& primitives() {
  static const std::map<std::string, Op> all{{"exp", Op::exp},
                                             {"log", Op::log},
                                             {"sqrt", Op::sqrt},
                                             {"tanh", Op::tanh},
                                             {"sin", Op::sin},
                                             {"cos", Op::cos},
                                             {"abs", Op::abs},
                                             {"floor", Op::floor},
                                             {"logistic", Op::logistic},
                                             {"softplus", Op::softplus},
                                             {"log1p", Op::log_one_plus},
                                             {"lgamma", Op::log_gamma}};
  return all;
}

const std::map<std::string, math::Special>& laws() {
  using enum math::Special;
  static const std::map<std::string, math::Special> all{
      {"normal", normal}, {"uniform", uniform}, {"gamma", gamma}, {"poisson", poisson}, {"binomial", binomial}};
  return all;
}

struct Functions : GraphBuilder {
  /// A whole exponent is repeated multiplication, so the base may be negative.
  int power(int base, int exponent) const {
    const std::optional<double> known = settled(exponent);
    if (!known || *known != std::floor(*known) || std::abs(*known) > 1024)
      return of(Op::exp, times(exponent, of(Op::log, base)));
    int result = -1;
    for (auto left = static_cast<int>(std::abs(*known)); left > 0; left /= 2) {
      if (left % 2 == 1) result = result < 0 ? base : times(result, base);
      if (left > 1) base = square(base);
    }
    return result < 0 ? number(1) : *known < 0 ? over(number(1), result) : result;
  }

  /// 1 or 0.
  int truth(int a) const {
    const FormulaGraph::Node& node = graph.nodes()[a];
    return node.kind == FormulaGraph::Kind::operation && (node.op == Op::less || node.op == Op::equal)
               ? a
               : is_zero(is_zero(a));
  }

  /// normal(mean, sd), uniform(low, high), gamma(shape, scale), poisson(mean) and binomial(trials, chance).
  int draw(math::Special law, const std::vector<int>& x) const {
    if (law >= math::Special::poisson) return graph.draw(law, x[0], x.back());
    if (law == math::Special::gamma) return times(x[1], graph.draw(law, x[0], x[1]));
    const int spread = law == math::Special::normal ? x[1] : minus(x[1], x[0]);
    return plus(x[0], times(spread, graph.draw(law, number(0), spread)));
  }

  int standard(int x, int mean, int sd) const {
    const int gap = mean == number(0) ? x : minus(x, mean);
    return settled(sd).value_or(0) > 0 ? times(gap, over(number(1), sd)) : over(gap, sd);
  }
  int tail(int z) const { return of(Op::normal_tail, z); }
  /// With an sd of 0, all the mass is at or below the mean.
  int standard_edge(int x, int mean, int sd) const {
    if (settled(sd).value_or(0) > 0) return standard(x, mean, sd);
    return either(sd, standard(x, mean, sd), either(with(Op::less, x, mean), number(-kFar), number(kFar)));
  }

  int normal_density(const std::vector<int>& x) const {
    const int bell = of(Op::exp, times(number(-0.5), square(standard(x[0], x[1], x[2]))));
    const int density = times(bell, over(number(1 / std::sqrt(math::kTwoPi)), x[2]));
    return settled(x[2]).value_or(0) > 0 ? density : only_if(bell, density);
  }

  /// From the nearer tail, so that it keeps its digits far from the mean.
  int normal_between(const std::vector<int>& x) const {
    const int low = standard_edge(x[0], x[2], x[3]);
    const int high = standard_edge(x[1], x[2], x[3]);
    const int side = minus(times(number(2), with(Op::less, number(0), low)), number(1));
    const int nearer = tail(times(side, low));
    return times(side, minus(nearer, tail(times(side, high))));
  }

  /// The series keeps the digits of a small result.
  int erf(int x) const {
    const int s = square(x);
    const int series = plus(number(1), times(s, plus(number(-1.0 / 3), times(s, number(0.1)))));
    const int whole = minus(number(1), times(number(2), tail(times(x, number(std::numbers::sqrt2)))));
    return either(with(Op::less, s, number(1e-5)), times(times(x, number(2 * std::numbers::inv_sqrtpi)), series),
                  whole);
  }

  int other_side(int x) const { return of(Op::sqrt, times(minus(number(1), x), plus(number(1), x))); }

  int compound(const std::string& name, const std::vector<int>& x) const {
    if (name == "pow") return power(x[0], x[1]);
    if (name == "atan2") return with(Op::atan2, x[0], x[1]);
    if (name == "atan") return with(Op::atan2, x[0], number(1));
    if (name == "asin") return with(Op::atan2, x[0], other_side(x[0]));
    if (name == "acos") return with(Op::atan2, other_side(x[0]), x[0]);
    if (name == "hypot") return of(Op::sqrt, plus(square(x[0]), square(x[1])));
    if (name == "expm1") return graph.special(math::Special::exp_less_one, x[0], number(0), number(0));
    if (name == "erf") return erf(x[0]);
    if (name == "normal_pdf") return normal_density(x);
    if (name == "normal_cdf") return tail(negative(standard_edge(x[0], x[1], x[2])));
    if (name == "normal_between") return normal_between(x);
    if (name == "round") return of(Op::floor, plus(x[0], number(0.5)));
    if (name == "remainder") return graph.remainder(x[0], x[1]);
    if (name == "mod") return minus(x[0], times(x[1], of(Op::floor, over(x[0], x[1]))));
    if (name == "max") return with(Op::maximum, x[0], x[1]);
    if (name == "min") return negative(with(Op::maximum, negative(x[0]), negative(x[1])));
    if (name == "relu") return with(Op::maximum, x[0], number(0));
    if (name == "sign") return minus(with(Op::less, number(0), x[0]), with(Op::less, x[0], number(0)));
    if (name == "tan") return over(of(Op::sin, x[0]), of(Op::cos, x[0]));
    return times(number(0.5),
                 with(name == "cosh" ? Op::add : Op::subtract, of(Op::exp, x[0]), of(Op::exp, negative(x[0]))));
  }
};

}  // namespace

const std::map<std::string, int>& function_arities() {
  static const std::map<std::string, int> all = [] {
    std::map<std::string, int> arities{{"normal_between", 4}};
    for (const auto& [name, op] : primitives()) arities[name] = 1;
    for (const char* name :
         {"tan", "sinh", "cosh", "atan", "asin", "acos", "expm1", "erf", "sign", "relu", "round", "poisson", "sum"})
      arities[name] = 1;
    for (const char* name :
         {"min", "max", "pow", "atan2", "hypot", "mod", "remainder", "normal", "uniform", "gamma", "binomial", "leave"})
      arities[name] = 2;
    for (const char* name : {"if", "normal_pdf", "normal_cdf"}) arities[name] = 3;
    return arities;
  }();
  return all;
}

bool is_draw_name(const std::string& name) {
  return name == "leave(" || (name.ends_with('(') && laws().contains(name.substr(0, name.size() - 1)));
}

int apply_operator(FormulaGraph& graph, const std::string& mark, int a, int b) {
  const Functions f{{graph}};
  if (mark == "+") return f.plus(a, b);
  if (mark == "-") return f.minus(a, b);
  if (mark == "*") return f.times(a, b);
  if (mark == "/") return f.over(a, b);
  if (mark == "^" || mark == "**") return f.power(a, b);
  if (mark == "&&") return f.only_if(a, f.truth(b));
  if (mark == "||") return f.with(Op::maximum, f.truth(a), f.truth(b));
  if (mark == "<" || mark == ">") return mark == "<" ? f.with(Op::less, a, b) : f.with(Op::less, b, a);
  if (mark == "==") return f.with(Op::equal, a, b);
  return f.is_zero(apply_operator(graph, mark == "!=" ? "==" : mark == "<=" ? ">" : "<", a, b));
}

int apply_function(FormulaGraph& graph, const std::string& name, const std::vector<int>& x) {
  const Functions f{{graph}};
  return primitives().contains(name) ? f.of(primitives().at(name), x[0])
         : laws().contains(name)     ? f.draw(laws().at(name), x)
                                     : f.compound(name, x);
}

int log_normal_density(FormulaGraph& graph, const std::vector<int>& x) {
  const Functions f{{graph}};
  const int exponent = f.times(f.number(-0.5), f.square(f.standard(x[0], x[1], x[2])));
  return f.minus(exponent, f.only_if(x[2], f.of(Op::log, f.times(x[2], f.number(std::sqrt(math::kTwoPi))))));
}

std::vector<int> euler_multinomial(FormulaGraph& graph, const std::vector<int>& x) {
  const Functions f{{graph}};
  std::vector<int> from_here(x);  // each rate and those after it
  for (std::size_t k = x.size() - 2; k > 0; --k) from_here[k] = f.plus(x[k], from_here[k + 1]);
  const int back = f.negative(graph.variable(FormulaGraph::Kind::time, FormulaGraph::kDuration));
  int left = graph.draw(math::Special::binomial, x[0], f.negative(f.compound("expm1", {f.times(from_here[1], back)})));
  std::vector<int> gone;
  for (std::size_t k = 1; k + 1 < x.size(); ++k)
    left = f.minus(left, gone.emplace_back(graph.draw(math::Special::binomial, left, f.over(x[k], from_here[k]))));
  gone.push_back(left);
  return gone;
}

}  // namespace svmc
