#include <sstream>

#include "fuzz.hpp"
#include "unpack/matlab_parts.hpp"

void parse(std::string_view bytes) {
  std::istringstream file(std::string(126, ' ') + std::string(bytes));
  svmc::unpack::matlab_version(file);
  if (const auto parts = svmc::unpack::matlab_parts(file)) require(8 * parts->size() <= bytes.size());
}
