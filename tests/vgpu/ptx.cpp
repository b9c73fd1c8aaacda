#include "ptx.hpp"

#include <algorithm>
#include <cctype>
#include <cstring>
#include <map>
#include <unordered_map>

#include "vgpu.hpp"

namespace vgpu::ptx {
namespace {

class Tokens {
 public:
  explicit Tokens(std::string_view text) : rest_(text) { take(); }

  std::string_view peek() const { return next_; }

  /// A word, a quoted string or one mark; empty at the end.
  std::string_view take() {
    const std::string_view taken = next_;
    for (skip_while([](char c) { return std::isspace(c) != 0; }); rest_.starts_with("//");
         skip_while([](char c) { return std::isspace(c) != 0; })) {
      skip_while([](char c) { return c != '\n'; });
    }
    const std::string_view start = rest_;
    skip_while([](char c) { return std::isalnum(c) != 0 || c == '_' || c == '$' || c == '%' || c == '.'; });
    if (rest_.size() == start.size() && !rest_.empty())
      rest_.remove_prefix(rest_[0] == '"' ? rest_.find('"', 1) + 1 : 1);
    next_ = start.substr(0, start.size() - rest_.size());
    return taken;
  }

  bool accept(std::string_view token) { return next_ == token && !take().empty(); }

  void expect(std::string_view token) {
    if (!accept(token)) fault("cannot load PTX: expected " + std::string(token) + " before " + std::string(next_));
  }

  void skip_statement() {
    while (!peek().empty() && take() != ";") {
    }
  }

 private:
  template <class Keep>
  void skip_while(Keep keep) {
    while (!rest_.empty() && keep(rest_[0])) rest_.remove_prefix(1);
  }

  std::string_view rest_;
  std::string_view next_;
};

std::int64_t number(std::string_view token) {
  const bool float_bits = token.starts_with("0f") || token.starts_with("0d");
  return static_cast<std::int64_t>(
      std::stoull(std::string(token.substr(float_bits ? 2 : 0)), nullptr, float_bits ? 16 : 0));
}

std::size_t round_up(std::size_t size, std::size_t multiple) { return (size + multiple - 1) / multiple * multiple; }

struct Variable {
  std::string name;
  std::size_t size = 0;  ///< 0 for dynamic shared memory
  std::size_t alignment = 0;
  std::size_t element = 0;
};

/// [.ptr] [.align n] .type name[count]
Variable read_variable(Tokens& tokens) {
  Variable variable;
  while (tokens.peek().starts_with('.')) {
    const std::string_view word = tokens.take();
    if (word == ".align") {
      const std::size_t alignment = number(tokens.take());
      if (variable.size == 0) variable.alignment = alignment;  // after the type it describes a pointer's target
    } else if (std::isdigit(word.back()) != 0) {
      variable.size = number(word.substr(2)) / 8;
    }
  }
  variable.alignment = std::max(variable.alignment, variable.size);
  variable.element = variable.size;
  variable.name = tokens.take();
  if (tokens.accept("[")) {
    variable.size *= tokens.peek() == "]" ? 0 : number(tokens.take());
    tokens.expect("]");
  }
  return variable;
}

std::int64_t read_signed(Tokens& tokens) {
  const bool negative = tokens.accept("-");
  const auto bits = static_cast<std::uint64_t>(number(tokens.take()));
  return static_cast<std::int64_t>(negative ? 0 - bits : bits);
}

/// What a module declares outside its kernels.
struct Globals {
  std::vector<Variable> shared;
  std::vector<std::byte> constants;
  std::map<std::string, std::size_t> addresses;
  std::map<std::string, Parameter> symbols;

  /// A global variable with no list of numbers is refused if a kernel names it.
  void read_constant(Tokens& tokens, bool global) {
    const Variable variable = read_variable(tokens);
    const bool listed = tokens.accept("=") && tokens.accept("{");
    if (listed || !global) {
      std::size_t at = round_up(constants.size(), variable.alignment);
      addresses[variable.name] = kConstants + at;
      constants.resize(at + variable.size);
      if (!listed) symbols[variable.name] = {at, variable.size};
      for (; tokens.peek() == "-" || std::isdigit(tokens.peek()[0]) != 0; at += variable.element, tokens.accept(",")) {
        const std::int64_t bits = read_signed(tokens);
        std::memcpy(&constants.at(at), &bits, variable.element);
      }
    }
    tokens.skip_statement();
  }
};

class KernelParser {
 public:
  KernelParser(Tokens& tokens, const Globals& globals)
      : tokens_(tokens), module_shared_(globals.shared), addresses_(globals.addresses) {
    kernel_.constants = globals.constants;
    kernel_.symbols = globals.symbols;
  }

  Kernel run() {
    scopes_.emplace_back();
    for (const std::string_view name : kSpecialRegisters) declare(std::string(name));
    kernel_.name = tokens_.take();
    read_signature();
    for (int depth = 1; depth > 0;) {
      if (tokens_.accept("{")) {
        ++depth;
        scopes_.emplace_back();
      } else if (tokens_.accept("}")) {
        --depth;
        scopes_.pop_back();
      } else {
        read_line();
      }
    }
    resolve_names();
    return std::move(kernel_);
  }

 private:
  void declare(const std::string& name) { scopes_.back()[name] = kernel_.registers++; }

  std::size_t place(const Variable& variable, std::size_t& used) {
    const std::size_t offset = round_up(used, variable.alignment);
    used = offset + variable.size;
    addresses_[variable.name] = offset;
    return offset;
  }

  void read_signature() {
    tokens_.expect("(");
    while (tokens_.accept(".param")) {
      const Variable variable = read_variable(tokens_);
      kernel_.parameters.push_back({place(variable, kernel_.parameter_bytes), variable.size});
      tokens_.accept(",");
    }
    tokens_.expect(")");
    while (!tokens_.accept("{")) {
      if (tokens_.accept(".minnctapersm")) kernel_.least_blocks = number(tokens_.peek());
      if (tokens_.take() != ".maxntid") continue;
      kernel_.most_threads = number(tokens_.take());
      while (tokens_.accept(",")) kernel_.most_threads *= number(tokens_.take());
    }
  }

  void read_registers() {
    tokens_.take();  // the type
    do {
      const std::string name(tokens_.take());
      if (!tokens_.accept("<")) {
        declare(name);
        continue;
      }
      for (std::int64_t i = 0, count = number(tokens_.take()); i < count; ++i) declare(name + std::to_string(i));
      tokens_.expect(">");
    } while (tokens_.accept(","));
  }

  void read_line() {
    if (tokens_.peek().empty()) fault("cannot load PTX: " + kernel_.name + " does not end");
    if (tokens_.accept(".reg")) {
      read_registers();
    } else if (tokens_.accept(".shared")) {
      place(read_variable(tokens_), kernel_.shared_bytes);
    } else if (tokens_.accept(".local")) {
      place(read_variable(tokens_), kernel_.local_bytes);
    } else if (!tokens_.accept(".pragma")) {
      return read_statement();
    }
    tokens_.skip_statement();
  }

  void read_statement() {
    Statement statement;
    if (tokens_.accept("@")) {
      statement.guard_negated = tokens_.accept("!");
      statement.guard = find_register(std::string(tokens_.take()));
    }
    statement.text = tokens_.take();
    if (tokens_.accept(":")) {
      labels_[statement.text] = std::ssize(kernel_.statements);
      return;
    }
    for (std::size_t start = 0, dot = 0; dot != std::string::npos; start = dot + 1) {
      dot = statement.text.find('.', start);
      statement.parts.push_back(statement.text.substr(start, dot - start));
    }
    while (!tokens_.accept(";")) {
      std::vector<Operand>& group = statement.operands.emplace_back();
      const bool vector = tokens_.accept("{");
      do {
        group.push_back(read_operand());
      } while (tokens_.accept(vector ? "," : "|"));
      if (vector) tokens_.expect("}");
      tokens_.accept(",");
    }
    kernel_.statements.push_back(std::move(statement));
  }

  Operand read_operand() {
    const bool address = tokens_.accept("[");
    Operand operand{.negated = tokens_.accept("!")};
    if (tokens_.peek() == "-" || std::isdigit(tokens_.peek()[0]) != 0) {
      operand.value = read_signed(tokens_);
    } else {
      const std::string name(tokens_.take());
      if (name == "_") declare(name);
      operand.value = find_register(name);
      operand.kind = operand.value >= 0 ? Operand::reg : Operand::label;
      if (operand.kind == Operand::label) {
        operand.value = std::ssize(names_);
        names_.push_back(name);
      }
    }
    if (tokens_.accept("+")) operand.offset = read_signed(tokens_);
    if (address) tokens_.expect("]");
    return operand;
  }

  int find_register(const std::string& name) const {
    for (std::size_t depth = scopes_.size(); depth-- > 0;) {
      if (const auto found = scopes_[depth].find(name); found != scopes_[depth].end()) return found->second;
    }
    return -1;
  }

  /// A name is a label or a variable, and either may be declared after its use.
  void resolve_names() {
    for (const Variable& variable : module_shared_) {
      if (variable.size > 0 && std::ranges::count(names_, variable.name) > 0) place(variable, kernel_.shared_bytes);
    }
    kernel_.shared_bytes = round_up(kernel_.shared_bytes, 16);
    for (const Variable& variable : module_shared_) {
      if (variable.size == 0) addresses_[variable.name] = kernel_.shared_bytes;
    }
    for (Statement& statement : kernel_.statements) {
      for (std::vector<Operand>& group : statement.operands) {
        for (Operand& operand : group) {
          if (operand.kind == Operand::label) resolve(operand);
        }
      }
    }
  }

  void resolve(Operand& operand) {
    const std::string& name = names_[operand.value];
    if (labels_.contains(name)) {
      operand.value = labels_[name];
    } else if (addresses_.contains(name)) {
      operand.kind = Operand::immediate;
      operand.value = static_cast<std::int64_t>(addresses_[name]);
    } else {
      fault("cannot load PTX: unknown name " + name + " in " + kernel_.name);
    }
  }

  Tokens& tokens_;
  const std::vector<Variable>& module_shared_;
  Kernel kernel_;
  std::vector<std::unordered_map<std::string, int>> scopes_;
  std::map<std::string, std::size_t> addresses_;
  std::map<std::string, std::int64_t> labels_;
  std::vector<std::string> names_;
};

}  // namespace

bool Statement::has(std::string_view part) const { return std::ranges::count(parts, part) > 0; }

std::vector<Kernel> parse(std::string_view text) {
  Tokens tokens(text);
  std::vector<Kernel> kernels;
  Globals globals;
  while (!tokens.peek().empty()) {
    const std::string_view word = tokens.take();
    if (word == ".entry") kernels.push_back(KernelParser(tokens, globals).run());
    if (word == ".shared") globals.shared.push_back(read_variable(tokens));
    if (word == ".global" || word == ".const") globals.read_constant(tokens, word == ".global");
    if (word == ".func") fault("cannot load PTX: it has a function that was not inlined");
  }
  return kernels;
}

}  // namespace vgpu::ptx
