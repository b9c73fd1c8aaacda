// A formula as it is written, before any name has a meaning.
#pragma once

#include <string>
#include <vector>

namespace svmc {

struct Expression {
  /// A chain's parts are joined from the left, so a long sum is no deep tree.
  enum class Form { number, name, call, element, conditional, prefix, chain };

  Form form = Form::number;
  std::size_t at = 0;     ///< in the text
  std::string word = {};  ///< the name, or a prefix's mark
  double value = 0;
  std::vector<Expression> parts = {};
  std::string mark = {};  ///< in a chain, what joins it to the parts before
};

struct Formula {
  std::string text;
  std::string context;  ///< where the user wrote it
  Expression root = {};

  /// With a caret under the place.
  std::string message(std::size_t at, const std::string& what) const;
  [[noreturn]] void fail(std::size_t at, const std::string& what) const;
};

/// `a, b[i] += formula`
struct Assignment {
  std::vector<Expression> targets;
  std::string mark;  ///< of the operation before the =, if any
  Formula formula;
};

Formula parse_formula(std::string text, std::string context);
Assignment parse_assignment(std::string text, std::string context);

/// The names in a formula, read without parsing it. A function's ends with its bracket.
std::vector<std::string> names_in_formula(const std::string& text);

/// Letters, digits and underscores, and no digit first.
bool is_plain_name(const std::string& name);

}  // namespace svmc
