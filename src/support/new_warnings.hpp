// Picks out the warnings that a caller has not yet passed on.
#pragma once

#include <set>
#include <string>
#include <vector>

namespace svmc {

/// They are told by their text, since a summary does not list its warnings in the order that they arose.
class NewWarnings {
 public:
  std::vector<std::string> among(std::vector<std::string> all) {
    std::erase_if(all, [&](const std::string& text) { return !said_.insert(text).second; });
    return all;
  }

 private:
  std::set<std::string> said_;
};

}  // namespace svmc
