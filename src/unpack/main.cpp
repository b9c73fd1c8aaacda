// svmc-unpack, which the library runs to read .npz, .mat and .gz files; host/files/unpacker.hpp says why.
//
//   svmc-unpack npz|mat FILE      writes a line for each variable: its trials, its rank and its sizes, and then, after
//                                 a tab each, its name, its obstacle and its columns' names
//   svmc-unpack npz|mat FILE N    writes variable N, from 0, as a .npy file, or one for each trial
//   svmc-unpack gzip              inflates standard input, and exits with 0 if that was whole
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
  for (const Variable& variable : variables) {
    text += concat(variable.trials, ' ', variable.shape.size());
    for (const std::size_t size : variable.shape) text += concat(' ', size);
    Names words{variable.name, variable.obstacle};
    words.insert(words.end(), variable.columns.begin(), variable.columns.end());
    for (std::string& word : words) {
      std::ranges::replace_if(
          word, [](char c) { return c == '\t' || c == '\n'; }, ' ');
      text += '\t' + word;
    }
    text += "\t\n";
  }
  return text;
}

bool answer(const Names& words) {
  const std::vector<Variable> variables = words[0] == "npz" ? npz_variables(words[1]) : matlab_variables(words[1]);
  if (words.size() == 2) return write_all(STDOUT_FILENO, '+' + listing(variables));
  const std::vector<Matrix> tables = variables.at(std::stoul(words[2])).read();
  return write_all(STDOUT_FILENO, "+") && std::ranges::all_of(tables, [](const Matrix& table) {
           const std::string_view bytes(reinterpret_cast<const char*>(table.values.data()),
                                        std::span(table.values).size_bytes());
           return write_all(STDOUT_FILENO, npy_header(table.rows, table.columns)) && write_all(STDOUT_FILENO, bytes);
         });
}

}  // namespace
}  // namespace svmc::unpack

int main(int argc, char** argv) {
  try {
    if (argc == 2 && std::string_view(argv[1]) == "gzip") return svmc::unpack::gunzip() ? 0 : 1;
    if (argc < 3 || argc > 4) svmc::refuse("this program is for the svmc library to run.\n");
    return svmc::unpack::answer({argv + 1, argv + argc}) ? 0 : 1;
  } catch (const std::exception& error) {
    svmc::write_all(STDOUT_FILENO, svmc::concat('-', error.what()));
    return 2;
  }
}
