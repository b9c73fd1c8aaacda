#include <cmath>

#include "fuzz.hpp"
#include "host/files/csv_reader.hpp"
#include "host/files/phy.hpp"
#include "host/files/spike_table.hpp"
#include "support/time_stamps.hpp"

/// The text as a table, as the top of a stream, as a list of spikes and as Phy's parameters.
void parse(std::string_view bytes) {
  if (bytes.starts_with("\x1F\x8B")) return;  // that is zlib's, in another process
  svmc::phy_sample_rate(bytes);
  const std::size_t end = std::min(bytes.find('\n'), bytes.size());
  const std::vector<svmc::Line> top{{std::string(bytes.substr(0, end)), 1},
                                    {std::string(bytes.substr(end)).erase(0, 1), 2}};
  if (top[1].text.find('\n') == std::string::npos && svmc::starts_table(top, {})) svmc::find_shape(top, {}, "");

  const std::string path = as_file(bytes);
  const svmc::TextOptions options[] = {{}, {}, {.header = 0}, {.header = 2}, {.decimal = ','}, {.decimal = '.'}};
  svmc::CsvReader reader(path, {}, options[bytes.size() % std::size(options)]);
  while (reader.next()) {
    for (std::size_t column = 0; column < reader.names().size(); ++column) {
      svmc::read_time(reader.text(column));
      require(!std::isinf(reader.number(column)));
    }
  }
  const auto ignore = [](const std::string& /*text*/) {};
  const svmc::ReadOptions heard{.warn = ignore, .note = ignore};
  svmc::read_spikes(*svmc::open_table(path, heard), heard);
}
