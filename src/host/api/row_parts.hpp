// Which columns of the caller's rows are channels, and which are targets.
#pragma once

#include "host/files/archive.hpp"
#include "host/model/rows.hpp"

namespace svmc {

/// The channels are the other columns in their order, and then any that the recording lacks.
class RowParts {
 public:
  /// For columns of these names, which may be empty. The first time, `targets` picks those; later they go by name.
  RowParts for_columns(const Words& names, const std::string& targets) const;

  const Words& columns() const { return columns_; }
  const Words& targets() const { return targets_; }
  Words channels() const;

  /// Points each row at its parts, which are valid until the next call. A row may leave out all its targets.
  std::span<RowView> split(std::span<RowView> rows);

  /// The channels that a row of so many values has; 0 if `split` would refuse it.
  std::size_t channels_in(std::size_t given) const;
  /// Where each of those lies in it, and then each target; −1 for one that it lacks.
  std::vector<int> sources(std::size_t given) const;

  void save(Archive& archive) const;
  void restore(const Archive& archive);

  std::size_t absent = 0;  ///< the channels that the recording lacks

 private:
  bool splits() const { return !targets_.empty() || absent > 0; }
  std::size_t present() const;
  void find_sources(std::size_t given, std::vector<int>& sources) const;
  bool is_target(std::size_t column) const { return std::ranges::count(places_, column) > 0; }

  Words columns_;
  Words targets_;
  std::vector<std::size_t> places_;  ///< of the targets; beyond the columns for one that is not there
  std::vector<int> sources_;
  std::vector<double> values_;
};

/// Whether each has a name of its own.
bool are_named(const Words& columns);

}  // namespace svmc
