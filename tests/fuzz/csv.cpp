#include <sys/mman.h>
#include <unistd.h>

#include <utility>

#include "fuzz.hpp"
#include "host/files/csv_reader.hpp"
#include "support/table_checks.hpp"

void parse(std::string_view bytes) {
  static const int file = ::memfd_create("table", 0);
  require(::ftruncate(file, 0) == 0 && std::cmp_equal(::pwrite(file, bytes.data(), bytes.size(), 0), bytes.size()));
  svmc::CsvReader reader("/proc/self/fd/" + std::to_string(file));
  while (reader.next()) {
    for (std::size_t column = 0; column < reader.names().size(); ++column) {
      svmc::read_time(reader.text(column));
      require(!std::isinf(reader.number(column)));
    }
  }
}
