// Recursive descent, from the loosest binding to the tightest:
//
//   c ? a : b     ||     &&     < <= > >= == !=     + −     * /     unary − + !     ^ (to the right)
#include <algorithm>
#include <cctype>
#include <charconv>
#include <cmath>
#include <numbers>

#include "host/formula/graph.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

using math::Op;
using Kind = FormulaGraph::Kind;

constexpr int kDeepest = 200;
constexpr std::size_t kMostNodes = 200'000;

const std::map<std::string, Op>& primitives() {
  static const std::map<std::string, Op> all{
      {"exp", Op::exp}, {"log", Op::log}, {"sqrt", Op::sqrt},   {"tanh", Op::tanh},         {"sin", Op::sin},
      {"cos", Op::cos}, {"abs", Op::abs}, {"floor", Op::floor}, {"logistic", Op::logistic}, {"softplus", Op::softplus}};
  return all;
}

/// The other functions, with their numbers of arguments.
const std::map<std::string, std::size_t>& compounds() {
  static const std::map<std::string, std::size_t> all{
      {"tan", 1}, {"sinh", 1},   {"cosh", 1},    {"sign", 1},  {"relu", 1},    {"round", 1},
      {"min", 2}, {"max", 2},    {"pow", 2},     {"atan2", 2}, {"mod", 2},     {"remainder", 2},
      {"if", 3},  {"normal", 2}, {"uniform", 2}, {"gamma", 2}, {"poisson", 1}, {"binomial", 2}};
  return all;
}

const std::map<std::string, math::Special>& laws() {
  using enum math::Special;
  static const std::map<std::string, math::Special> all{
      {"normal", normal}, {"uniform", uniform}, {"gamma", gamma}, {"poisson", poisson}, {"binomial", binomial}};
  return all;
}

bool is_in_name(unsigned char c) { return std::isalnum(c) != 0 || c == '_'; }

/// The n of "x<n>" or "u<n>", or 0.
int number_after(char letter, const std::string& name) {
  int number = 0;
  const char* const end = name.data() + name.size();
  return name.size() > 1 && name[0] == letter && std::from_chars(name.data() + 1, end, number).ptr == end ? number : 0;
}

class Parser {
 public:
  Parser(FormulaGraph& graph, const std::string& text, const Scope& scope, const std::string& context)
      : graph_(graph), text_(text), scope_(scope), context_(context) {}

  int run() {
    const int node = conditional();
    if (skip_blanks() < text_.size()) fail(at_, "expected an operator or the end.");
    return node;
  }

 private:
  [[noreturn]] void fail(std::size_t place, const std::string& what) const {
    const std::size_t start = place > 60 ? place - 60 : 0;
    std::string shown = text_.substr(start, 100);
    std::ranges::replace_if(
        shown, [](unsigned char c) { return c < ' '; }, ' ');
    refuse(context_, ": ", what, "\n  ", shown, "\n  ", std::string(place - start, ' '), "^");
  }

  std::size_t skip_blanks() { return at_ = std::min(text_.find_first_not_of(" \t\r\n", at_), text_.size()); }

  bool accept(std::string_view mark) {
    if (text_.compare(skip_blanks(), mark.size(), mark) != 0) return false;
    at_ += mark.size();
    return true;
  }

  void expect(std::string_view mark) {
    if (!accept(mark)) fail(at_, concat("expected ", quote(mark), "."));
  }

  int op(Op which, int a, int b) { return graph_.operation(which, a, b); }
  int op(Op which, int a) { return graph_.operation(which, a); }
  int number(double value) { return graph_.constant(value); }
  int negative(int a) { return op(Op::subtract, number(0), a); }
  int is_zero(int a) { return op(Op::equal, a, number(0)); }
  int choose(int condition, int yes, int no) {
    return op(Op::add, op(Op::keep, condition, yes), op(Op::drop, condition, no));
  }

  /// Every way back to a looser rule passes through here.
  int deeper(int (Parser::*rule)()) {
    if (++depth_ > kDeepest) fail(at_, concat("the formula is nested more than ", kDeepest, " deep."));
    if (graph_.nodes().size() > kMostNodes) fail(at_, concat("the formulas have more than ", kMostNodes, " parts."));
    const int node = (this->*rule)();
    --depth_;
    return node;
  }

  int conditional() {
    const int condition = either();
    if (!accept("?")) return condition;
    const int yes = deeper(&Parser::conditional);
    expect(":");
    return choose(condition, yes, deeper(&Parser::conditional));
  }

  int either() {
    int node = both();
    while (accept("||")) node = is_zero(op(Op::drop, node, is_zero(both())));
    return node;
  }

  int both() {
    int node = comparison();
    while (accept("&&")) node = op(Op::keep, node, is_zero(is_zero(comparison())));
    return node;
  }

  int comparison() {
    const int left = sum();
    if (accept("<=")) return is_zero(op(Op::less, sum(), left));
    if (accept(">=")) return is_zero(op(Op::less, left, sum()));
    if (accept("==")) return op(Op::equal, left, sum());
    if (accept("!=")) return is_zero(op(Op::equal, left, sum()));
    if (accept("<")) return op(Op::less, left, sum());
    return accept(">") ? op(Op::less, sum(), left) : left;
  }

  int sum() {
    int node = product();
    for (bool plus = false; (plus = accept("+")) || accept("-");)
      node = op(plus ? Op::add : Op::subtract, node, product());
    return node;
  }

  int product() {
    int node = deeper(&Parser::unary);
    for (bool times = false; (times = accept("*")) || accept("/");)
      node = op(times ? Op::multiply : Op::divide, node, deeper(&Parser::unary));
    return node;
  }

  int unary() {
    if (accept("-")) return negative(deeper(&Parser::unary));
    if (accept("+")) return deeper(&Parser::unary);
    if (accept("!")) return is_zero(deeper(&Parser::unary));
    const int base = atom();
    return accept("^") || accept("**") ? power(base, deeper(&Parser::unary)) : base;
  }

  /// A whole exponent is repeated multiplication, so the base may be negative.
  int power(int base, int exponent) {
    const FormulaGraph::Node node = graph_.nodes()[exponent];
    if (node.kind != Kind::constant || node.value != std::floor(node.value) || std::abs(node.value) > 1024) {
      return op(Op::exp, op(Op::multiply, exponent, op(Op::log, base)));
    }
    int result = -1;
    for (auto left = static_cast<int>(std::abs(node.value)); left > 0; left /= 2) {
      if (left % 2 == 1) result = result < 0 ? base : op(Op::multiply, result, base);
      if (left > 1) base = op(Op::multiply, base, base);
    }
    return result < 0 ? number(1) : node.value < 0 ? op(Op::divide, number(1), result) : result;
  }

  int atom() {
    if (accept("(")) {
      const int inner = conditional();
      expect(")");
      return inner;
    }
    const std::size_t start = at_;
    if (std::isdigit(static_cast<unsigned char>(text_[at_])) != 0 || text_[at_] == '.') {
      double value = 0;
      const auto [end, error] = std::from_chars(&text_[at_], text_.data() + text_.size(), value);
      if (error != std::errc{}) fail(start, "this is not a finite number.");
      at_ = end - text_.data();
      return number(value);
    }
    while (is_in_name(text_[at_])) ++at_;
    if (at_ == start) fail(start, "expected a number, a name or a bracket.");
    const std::string name = text_.substr(start, at_ - start);
    return accept("(") ? call(name, start) : variable(name, start);
  }

  int variable(const std::string& name, std::size_t start) {
    if (const auto found = scope_.names.find(name); found != scope_.names.end()) return graph_.add(found->second);
    if (name == "t") return graph_.variable(Kind::time, 0);
    if (name == "pi") return number(std::numbers::pi);
    if (const int index = number_after('u', name); index > 0 && index <= math::kMaxInputs)
      return graph_.variable(Kind::input, index - 1);
    const int index = number_after('x', name);
    if (index > scope_.dim) fail(start, concat("there is no ", name, ", since state.dim is ", scope_.dim, "."));
    if (index > 0) return graph_.variable(Kind::state, index - 1);
    std::vector<std::string> names;
    for (const auto& [known, node] : scope_.names) names.push_back(known);
    names.insert(names.end(), {"x1", "u1", "t", "pi"});
    fail(start, concat("unknown name ", quote(name), ". Did you mean ", nearest(name, names), "?"));
  }

  int call(const std::string& name, std::size_t start) {
    const bool primitive = primitives().contains(name);
    if (!primitive && !compounds().contains(name)) {
      std::vector<std::string> names;
      for (const auto& [known, which] : primitives()) names.push_back(known);
      for (const auto& [known, count] : compounds()) names.push_back(known);
      fail(start, concat("unknown function ", quote(name), ". Did you mean ", nearest(name, names), "?"));
    }
    std::vector<int> x{conditional()};
    while (accept(",")) x.push_back(conditional());
    expect(")");
    const std::size_t wanted = primitive ? 1 : compounds().at(name);
    if (x.size() != wanted)
      fail(start,
           concat(name, " takes ", count_of(static_cast<long long>(wanted), "argument"), ", not ", x.size(), "."));
    if (laws().contains(name) && !scope_.draws)
      fail(start, "a random draw belongs in dynamics.update, dynamics.next or state.start.");
    return primitive               ? op(primitives().at(name), x[0])
           : laws().contains(name) ? draw(laws().at(name), x)
                                   : compound(name, x);
  }

  /// normal(mean, sd), uniform(low, high), gamma(shape, scale), poisson(mean) and binomial(trials, chance).
  int draw(math::Special law, const std::vector<int>& x) {
    if (law >= math::Special::poisson) return graph_.draw(law, x[0], x.back());
    if (law == math::Special::gamma) return op(Op::multiply, x[1], graph_.draw(law, x[0], x[1]));
    const int spread = law == math::Special::normal ? x[1] : op(Op::subtract, x[1], x[0]);
    return op(Op::add, x[0], op(Op::multiply, spread, graph_.draw(law, number(0), spread)));
  }

  int compound(const std::string& name, const std::vector<int>& x) {
    if (name == "if") return choose(x[0], x[1], x[2]);
    if (name == "pow") return power(x[0], x[1]);
    if (name == "atan2") return op(Op::atan2, x[0], x[1]);
    if (name == "round") return op(Op::floor, op(Op::add, x[0], number(0.5)));
    if (name == "remainder") return graph_.remainder(x[0], x[1]);
    if (name == "mod") return op(Op::subtract, x[0], op(Op::multiply, x[1], op(Op::floor, op(Op::divide, x[0], x[1]))));
    if (name == "max") return op(Op::maximum, x[0], x[1]);
    if (name == "min") return negative(op(Op::maximum, negative(x[0]), negative(x[1])));
    if (name == "relu") return op(Op::maximum, x[0], number(0));
    if (name == "sign") return op(Op::subtract, op(Op::less, number(0), x[0]), op(Op::less, x[0], number(0)));
    if (name == "tan") return op(Op::divide, op(Op::sin, x[0]), op(Op::cos, x[0]));
    return op(Op::multiply, number(0.5),
              op(name == "cosh" ? Op::add : Op::subtract, op(Op::exp, x[0]), op(Op::exp, negative(x[0]))));
  }

  FormulaGraph& graph_;
  const std::string& text_;
  const Scope& scope_;
  const std::string& context_;
  std::size_t at_ = 0;
  int depth_ = 0;
};

}  // namespace

int parse_formula(FormulaGraph& graph, const std::string& text, const Scope& scope, const std::string& context) {
  return Parser(graph, text, scope, context).run();
}

std::vector<std::string> names_in_formula(const std::string& text) {
  std::vector<std::string> names;
  for (auto at = text.begin(); (at = std::find_if(at, text.end(), is_in_name)) != text.end();) {
    const auto end = std::find_if_not(at, text.end(), is_in_name);
    names.push_back(std::string(at, end) + (trim({end, text.end()}).starts_with('(') ? "(" : ""));
    at = end;
  }
  return names;
}

bool is_draw_name(const std::string& name) {
  return name.ends_with('(') && laws().contains(name.substr(0, name.size() - 1));
}

bool is_plain_name(const std::string& name) {
  return !name.empty() && std::isdigit(static_cast<unsigned char>(name[0])) == 0 &&
         std::ranges::all_of(name, is_in_name);
}

bool is_reserved_name(const std::string& name) {
  return name == "t" || name == "pi" || name == "noise" || name == "parameters" || number_after('x', name) > 0 ||
         number_after('u', name) > 0;
}

}  // namespace svmc
