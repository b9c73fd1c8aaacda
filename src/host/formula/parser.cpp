// Recursive descent, from the loosest binding to the tightest:
//
//   c ? a : b     ||     &&     < <= > >= == !=     + −     * /     unary − + !     ^ (to the right)
#include <algorithm>
#include <cctype>
#include <charconv>

#include "host/formula/syntax.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

constexpr int kDeepest = 200;

bool is_in_name(unsigned char c) { return std::isalnum(c) != 0 || c == '_'; }

class Parser {
  using Form = Expression::Form;
  using Rule = Expression (Parser::*)();
  using Marks = std::initializer_list<std::string_view>;

 public:
  explicit Parser(const Formula& formula) : formula_(formula), text_(formula.text) {}

  Expression whole() {
    Expression root = conditional();
    if (skip_blanks() < text_.size()) formula_.fail(at_, "expected an operator or the end.");
    return root;
  }

  /// Up to the = and past it.
  void targets(Assignment& assignment) {
    const auto misshapen = [&] { refuse(formula_.context, ": ", quote(text_), " is not NAME = FORMULA."); };
    do {
      if (!is_in_name(text_[skip_blanks()])) misshapen();
      const Form form = assignment.targets.emplace_back(atom()).form;
      if (form != Form::name && form != Form::element) misshapen();
    } while (accept(","));
    assignment.mark = accept_any({"+", "-", "*", "/"});
    if (text_[at_] != '=' || text_[++at_] == '=') misshapen();
  }

 private:
  std::size_t skip_blanks() { return at_ = std::min(text_.find_first_not_of(" \t\r\n", at_), text_.size()); }

  bool accept(std::string_view mark) {
    if (text_.compare(skip_blanks(), mark.size(), mark) != 0) return false;
    at_ += mark.size();
    return true;
  }

  std::string accept_any(Marks marks) {
    const auto* const found = std::ranges::find_if(marks, [this](std::string_view mark) { return accept(mark); });
    return found == marks.end() ? "" : std::string(*found);
  }

  void expect(std::string_view mark) {
    if (!accept(mark)) formula_.fail(at_, concat("expected ", quote(mark), "."));
  }

  /// Every way back to a looser rule passes through here.
  Expression deeper(Rule rule) {
    if (++depth_ > kDeepest) formula_.fail(at_, concat("the formula is nested more than ", kDeepest, " deep."));
    Expression part = (this->*rule)();
    --depth_;
    return part;
  }

  Expression chain(Rule first, Marks marks, Rule rest, bool repeats = true) {
    Expression all{Form::chain, skip_blanks()};
    all.parts.push_back((this->*first)());
    for (std::string mark; (repeats || all.parts.size() == 1) && !(mark = accept_any(marks)).empty();)
      all.parts.emplace_back((this->*rest)()).mark = mark;
    return all.parts.size() == 1 ? std::move(all.parts[0]) : std::move(all);
  }

  Expression conditional() {
    Expression all{Form::conditional, skip_blanks()};
    all.parts.push_back(either());
    if (!accept("?")) return std::move(all.parts[0]);
    all.parts.push_back(deeper(&Parser::conditional));
    expect(":");
    all.parts.push_back(deeper(&Parser::conditional));
    return all;
  }

  Expression either() { return chain(&Parser::both, {"||"}, &Parser::both); }
  Expression both() { return chain(&Parser::comparison, {"&&"}, &Parser::comparison); }
  Expression comparison() { return chain(&Parser::sum, {"<=", ">=", "==", "!=", "<", ">"}, &Parser::sum, false); }
  Expression sum() { return chain(&Parser::product, {"+", "-"}, &Parser::product); }
  Expression product() { return chain(&Parser::factor, {"*", "/"}, &Parser::factor); }
  Expression factor() { return deeper(&Parser::unary); }

  Expression unary() {
    Expression signed_part{Form::prefix, skip_blanks(), accept_any({"-", "+", "!"})};
    if (signed_part.word.empty()) return chain(&Parser::atom, {"^", "**"}, &Parser::factor, false);
    signed_part.parts.push_back(factor());
    return signed_part;
  }

  Expression atom() {
    if (accept("(")) {
      Expression inner = conditional();
      expect(")");
      return inner;
    }
    Expression found{Form::number, at_};
    if (std::isdigit(static_cast<unsigned char>(text_[at_])) != 0 || text_[at_] == '.') {
      const auto [end, error] = std::from_chars(&text_[at_], text_.data() + text_.size(), found.value);
      if (error != std::errc{}) formula_.fail(at_, "this is not a finite number.");
      at_ = end - text_.data();
      return found;
    }
    while (is_in_name(text_[at_])) found.word += text_[at_++];
    if (found.word.empty()) formula_.fail(at_, "expected a number, a name or a bracket.");
    found.form = accept("(") ? Form::call : accept("[") ? Form::element : Form::name;
    if (found.form == Form::name) return found;
    do {
      found.parts.push_back(conditional());
    } while (accept(","));
    expect(found.form == Form::call ? ")" : "]");
    return found;
  }

  const Formula& formula_;
  const std::string& text_;
  std::size_t at_ = 0;
  int depth_ = 0;
};

}  // namespace

std::string Formula::message(std::size_t at, const std::string& what) const {
  const std::size_t start = at > 60 ? at - 60 : 0;
  std::string shown = text.substr(start, 100);
  std::ranges::replace_if(
      shown, [](unsigned char c) { return c < ' '; }, ' ');
  return concat(context, ": ", what, "\n  ", shown, "\n  ", std::string(at - start, ' '), "^");
}

void Formula::fail(std::size_t at, const std::string& what) const { throw InputError(message(at, what)); }

Formula parse_formula(std::string text, std::string context) {
  Formula formula{std::move(text), std::move(context)};
  formula.root = Parser(formula).whole();
  return formula;
}

Assignment parse_assignment(std::string text, std::string context) {
  Assignment assignment{{}, {}, {std::move(text), std::move(context)}};
  Parser parser(assignment.formula);
  parser.targets(assignment);
  assignment.formula.root = parser.whole();
  return assignment;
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

bool is_plain_name(const std::string& name) {
  return !name.empty() && std::isdigit(static_cast<unsigned char>(name[0])) == 0 &&
         std::ranges::all_of(name, is_in_name);
}

}  // namespace svmc
