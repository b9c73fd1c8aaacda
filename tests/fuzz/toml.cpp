#include "fuzz.hpp"
#include "host/model/entries.hpp"

void parse(std::string_view bytes) {
  svmc::Entries entries;
  svmc::put_toml(entries, bytes, "/no such folder/model.toml");
}
