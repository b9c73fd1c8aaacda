// PTX as written: kernels made of statements, with names resolved and nothing yet interpreted.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace vgpu::ptx {

struct Operand {
  enum Kind { reg, immediate, label } kind = immediate;
  std::int64_t value = 0;   ///< a register's number, the bits of a constant, or a statement's index
  std::int64_t offset = 0;  ///< of an address
  bool negated = false;
};

struct Statement {
  std::string text;                ///< the opcode with its modifiers
  std::vector<std::string> parts;  ///< the same, split at the dots
  int guard = -1;
  bool guard_negated = false;
  std::vector<std::vector<Operand>> operands;  ///< a {vector} or a value|predicate pair is one operand

  bool has(std::string_view part) const;
};

struct Parameter {
  std::size_t offset;
  std::size_t size;
};

/// The registers that every kernel starts with, in this order.
inline constexpr std::string_view kSpecialRegisters[] = {
    "%tid.x",   "%tid.y",    "%tid.z",    "%ntid.x",   "%ntid.y", "%ntid.z",      "%ctaid.x",    "%ctaid.y",
    "%ctaid.z", "%nctaid.x", "%nctaid.y", "%nctaid.z", "%laneid", "%lanemask_ge", "%lanemask_lt"};

/// The address of a module's constants and initialised variables, which kernels only ever read.
constexpr std::uint64_t kConstants = std::uint64_t{5} << 60;

struct Kernel {
  std::string name;
  std::vector<Parameter> parameters;
  std::size_t parameter_bytes = 0;
  std::size_t shared_bytes = 0;  ///< static; the dynamic part follows
  std::size_t local_bytes = 0;
  unsigned most_threads = 1024;
  unsigned least_blocks = 0;  ///< that should fit a multiprocessor
  std::vector<std::byte> constants;
  std::map<std::string, Parameter> symbols;  ///< the parts of those that the host fills
  int registers = 0;
  std::vector<Statement> statements;
};

std::vector<Kernel> parse(std::string_view text);

}  // namespace vgpu::ptx
