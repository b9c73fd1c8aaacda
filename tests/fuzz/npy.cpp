#include "support/npy.hpp"

#include "fuzz.hpp"

void parse(std::string_view bytes) {
  const svmc::ReadBytes read = [&](char* buffer, std::size_t count) {
    const std::size_t copied = bytes.copy(buffer, count);
    bytes.remove_prefix(copied);
    return copied == count;
  };
  const svmc::Matrix matrix = svmc::read_npy_values(svmc::read_npy_header(read), read);
  require(matrix.values.size() == matrix.rows * matrix.columns);
}
