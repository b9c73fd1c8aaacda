// Rows that lie on an engine's device, in the caller's own tables. That is where they are checked, screened and
// encoded.
#pragma once

#include <optional>
#include <span>

#include "math/screen.hpp"
#include "svmc/device.hpp"

namespace svmc {

struct DeviceRows {
  DeviceTable observations;
  DeviceTable inputs;
  std::span<const int> columns;  ///< that of each channel and then each target; −1 for one that is not there
  bool any_family = false;       ///< see check_row
  /// As it stands before the first row.
  std::optional<math::Screen<const math::ScreenedChannel>> screen = {};
  /// For a host that logs the rows or reads out targets: where each row's channels, targets and inputs go. They come
  /// with its report.
  double* copies = nullptr;

  std::size_t width() const { return columns.size() + inputs.columns; }

  DeviceRows part(std::size_t first, std::size_t count) const {
    return {observations.part(first, count),
            inputs.part(first, count),
            columns,
            any_family,
            screen,
            copies == nullptr ? nullptr : copies + first * width()};
  }
};

}  // namespace svmc
