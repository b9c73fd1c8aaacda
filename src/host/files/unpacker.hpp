// .npz, .mat and .gz files are opened by a program of ours, svmc-unpack, which is installed beside the library.
//
// matio and HDF5 are not thread-safe, can crash on a damaged file, and would clash with another HDF5 in the caller's
// process, such as h5py's. Their static builds cannot be linked into a shared library either.
#pragma once

#include <sys/types.h>

#include "support/text.hpp"
#include "support/variables.hpp"

namespace svmc {

/// One run of the program, whose output is read as it comes.
class Unpacker {
 public:
  /// `input` is a descriptor for its standard input, if it is to have one. Any refusal of the program's is passed on.
  explicit Unpacker(Names words, int input = -1);
  Unpacker(const Unpacker&) = delete;
  Unpacker& operator=(const Unpacker&) = delete;
  ~Unpacker() { finish(); }

  int output() const { return output_; }

  /// False if the output ends first.
  bool read(char* buffer, std::size_t count) const;
  std::string rest() const;

  /// Ends the program, and says whether it had done all its work.
  bool finish();

 private:
  pid_t child_ = 0;
  int output_ = -1;
};

/// `format` is "npz" or "mat".
std::vector<Variable> unpacked_variables(const std::string& format, const std::string& file);

}  // namespace svmc
