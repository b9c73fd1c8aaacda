// svmc-unpack, which the library runs to read .npz and .mat files; host/files/unpacker.hpp says why.
//
//   svmc-unpack npz|mat FILE      writes a line for each variable: its rank, its sizes, a tab and its name
//   svmc-unpack npz|mat FILE N    writes variable N, from 0, as a .npy file
//
// The output starts with '+'; or with '-', and then the reason for a refusal.
#include <unistd.h>

#include <algorithm>
#include <span>

#include "support/atomic_file.hpp"
#include "support/npy.hpp"
#include "support/text.hpp"
#include "unpack/formats.hpp"

namespace svmc::unpack {
namespace {

std::string listing(const std::vector<Variable>& variables) {
  std::string text;
  for (Variable variable : variables) {
    std::ranges::replace(variable.name, '\n', ' ');
    text += concat(variable.shape.size());
    for (const std::size_t size : variable.shape) text += concat(' ', size);
    text += concat('\t', variable.name, '\n');
  }
  return text;
}

bool answer(const Names& words) {
  const std::vector<Variable> variables = words[0] == "npz" ? npz_variables(words[1]) : matlab_variables(words[1]);
  if (words.size() == 2) return write_all(STDOUT_FILENO, '+' + listing(variables));
  const Matrix matrix = variables.at(std::stoul(words[2])).read();
  const std::string_view bytes(reinterpret_cast<const char*>(matrix.values.data()),
                               std::span(matrix.values).size_bytes());
  return write_all(STDOUT_FILENO, '+' + npy_header(matrix.rows, matrix.columns)) && write_all(STDOUT_FILENO, bytes);
}

}  // namespace
}  // namespace svmc::unpack

int main(int argc, char** argv) {
  try {
    if (argc < 3 || argc > 4) svmc::refuse("this program is for the svmc library to run.\n");
    return svmc::unpack::answer({argv + 1, argv + argc}) ? 0 : 1;
  } catch (const std::exception& error) {
    svmc::write_all(STDOUT_FILENO, svmc::concat('-', error.what()));
    return 2;
  }
}
