// gzip, through zlib.
#include <unistd.h>

#include "support/atomic_file.hpp"
#include "support/text.hpp"
#include "unpack/formats.hpp"

#ifdef SVMC_HAS_ZLIB
#include <zlib.h>

bool svmc::unpack::gunzip() {
  gzFile file = gzdopen(STDIN_FILENO, "rb");
  if (file == nullptr || !write_all(STDOUT_FILENO, "+")) return false;
  std::string block(1 << 16, '\0');
  int count = 0;
  while ((count = gzread(file, block.data(), block.size())) > 0) {
    if (!write_all(STDOUT_FILENO, std::string_view(block).substr(0, count))) return false;
  }
  return gzclose(file) == Z_OK && count == 0;
}

#else

bool svmc::unpack::gunzip() { refuse("this build cannot read gzip. Install zlib and build again, or use zcat."); }

#endif
