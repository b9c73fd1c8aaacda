// A user's tables. All lie in one array, each as its rows, its columns, and then its values row after row.
#pragma once

#include "math/formula.hpp"

namespace svmc::math {

/// The entries at each lane's whole `index` and at the next.
template <class L>
SVMC_INLINE void fetch_pair(const double* entries, const Real<L>& index, Real<L>& first, Real<L>& second) {
  if constexpr (requires { L::fetch_pair(entries, index, first, second); }) {
    L::fetch_pair(entries, index, first, second);
  } else {
    first = entries[static_cast<int>(index)];
    second = entries[static_cast<int>(index) + 1];
  }
}

/// Where a position, counted in nodes from 0, lies among `count` of them. NaN is in the last cell, and stays NaN.
template <class T>
struct TableCell {
  T first;
  T share;

  SVMC_INLINE TableCell(const T& position, double count) {
    const T held = select(position > T(count - 1), T(count - 1), select(position < T(0), T(0), position));
    first = floor(select(held < T(count - 2), held, T(count - 2)));
    share = held - first;
  }
};

/// Linear between the nodes, and held at the edges. Any `slopes` are given those along the rows and the columns.
template <class L>
SVMC_INLINE Real<L> look_up(const double* table, const Real<L>& row, const Real<L>& column,
                            Partials<Real<L>>* slopes = nullptr) {
  using T = Real<L>;
  const double rows = table[0];
  const double columns = table[1];
  const auto inside = [](const T& position, double count, const T& slope) {
    return select(position < T(0) || position > T(count - 1), T(0), slope);
  };
  const TableCell<T> down(row, rows);
  T a, b, c, d;
  if (columns == 1) {
    fetch_pair<L>(table + 2, down.first, a, b);
    if (slopes != nullptr) *slopes = {inside(row, rows, b - a), T(0)};
    return a + down.share * (b - a);
  }
  const TableCell<T> across(column, columns);
  const T index = down.first * T(columns) + across.first;
  fetch_pair<L>(table + 2, index, a, b);
  fetch_pair<L>(table + 2 + static_cast<int>(columns), index, c, d);
  const T upper = a + across.share * (b - a);
  const T lower = c + across.share * (d - c);
  if (slopes != nullptr)
    *slopes = {inside(row, rows, lower - upper), inside(column, columns, b - a + down.share * (d - c - b + a))};
  return upper + down.share * (lower - upper);
}

/// The position of a time among the rising values of a table of one column, which repeat after any period.
template <class L>
SVMC_INLINE Real<L> locate(const double* table, Real<L> time, const Real<L>& period) {
  using T = Real<L>;
  time = select(period > T(0), time - period * floor((time - T(table[2])) / period), time);
  T first(0);
  T a, b;
  SVMC_ROLLED
  for (int cells = static_cast<int>(table[0]) - 1; cells > 1; cells -= cells / 2) {
    const T middle = first + T(static_cast<double>(cells >> 1));
    fetch_pair<L>(table + 2, middle, a, b);
    first = select(time < a, first, middle);
  }
  fetch_pair<L>(table + 2, first, a, b);
  return first + (time - a) / (b - a);
}

}  // namespace svmc::math
