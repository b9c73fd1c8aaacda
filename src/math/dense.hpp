// Small dense algebra with sizes known at run time: a shared matrix times each lane's vector, and Cholesky factors.
#pragma once

#include "math/portable.hpp"

namespace svmc::math {

template <class S>
struct MatrixView {
  const S* data;
  int rows;
  int columns;
  int row_step;
  int column_step;

  SVMC_INLINE MatrixView transposed() const { return {data, columns, rows, column_step, row_step}; }
};

template <class S>
SVMC_INLINE MatrixView<S> by_rows(const S* data, int rows, int columns) {
  return {data, rows, columns, columns, 1};
}

enum class Shape { full, lower };

/// Several rows at once share each load of the vector and hide the latency of the sums.
template <class L, int count, Shape shape, class Emit>
SVMC_INLINE void multiply_rows(const MatrixView<Scalar<L>>& matrix, int first, Array<L> vector, Emit& emit) {
  Real<L> sums[count];
  SVMC_UNROLL
  for (int r = 0; r < count; ++r) sums[r] = Real<L>(0);
  const int columns = shape == Shape::lower ? first : matrix.columns;
  const Scalar<L>* entry = matrix.data + first * matrix.row_step;
  SVMC_SIZED
  for (int column = 0; column < columns; ++column, entry += matrix.column_step) {
    const Real<L> x = vector[column];
    SVMC_UNROLL
    for (int r = 0; r < count; ++r) sums[r] += Real<L>(entry[r * matrix.row_step]) * x;
  }
  SVMC_UNROLL
  for (int c = 0; c < (shape == Shape::lower ? count : 0); ++c, entry += matrix.column_step) {
    const Real<L> x = vector[first + c];
    SVMC_UNROLL
    for (int r = c; r < count; ++r) sums[r] += Real<L>(entry[r * matrix.row_step]) * x;
  }
  SVMC_UNROLL
  for (int r = 0; r < count; ++r) emit(first + r, sums[r]);
}

/// Calls emit(row, value) for each entry of matrix · vector.
/// The last rows come first, so a lower triangular product (stored with its zeros) may overwrite its vector.
template <class L, Shape shape = Shape::full, class Emit>
SVMC_INLINE void multiply(const MatrixView<Scalar<L>>& matrix, Array<L> vector, Emit emit) {
  int left = matrix.rows;
  SVMC_SIZED
  for (; left >= 4; left -= 4) multiply_rows<L, 4, shape>(matrix, left - 4, vector, emit);
  if (left >= 2) multiply_rows<L, 2, shape>(matrix, left - 2, vector, emit);
  if (left % 2 == 1) multiply_rows<L, 1, shape>(matrix, 0, vector, emit);
}

template <class T, class A, class B>
SVMC_INLINE T dot(A a, B b, int count) {
  T sum(0);
  SVMC_SIZED
  for (int i = 0; i < count; ++i) sum += T(a[i]) * T(b[i]);
  return sum;
}

/// term(0) + … + term(count − 1) of shared values, in whatever fixed order is quickest.
template <class S, class Term>
SVMC_INLINE S sum_of(int count, Term term) {
  S sum = 0;
#ifndef __CUDACC__
#pragma omp simd reduction(+ : sum)
#endif
  for (int i = 0; i < count; ++i) sum += term(i);
  return sum;
}

/// The team of one: see team.hpp.
struct Alone {
  template <class F>
  SVMC_INLINE void each(int count, F f) const {
    SVMC_SIZED
    for (int i = 0; i < count; ++i) f(i);
  }
  template <class F>
  SVMC_INLINE void once(F f) const {
    f();
  }
  SVMC_INLINE void barrier() const {}
};

/// Replaces a packed symmetric matrix by its lower factor R, with the diagonal stored as reciprocals.
/// A pivot lost to round-off is lifted to `tolerance` of its diagonal entry, so the factor is always usable.
/// It goes by columns, whose entries a team can share out.
template <class T, class A, class Team = Alone>
SVMC_INLINE void cholesky(A packed, int n, T tolerance, const Team& team = {}) {
  SVMC_SIZED
  for (int j = 0; j < n; ++j) {
    const A top = packed + triangle(j);
    const T pivot = inverse_sqrt(max(top[j] - dot<T>(top, top, j), tolerance * top[j] + T(1e-30F)));
    team.each(n - 1 - j, [&](int below) {
      const A row = packed + triangle(j + 1 + below);
      row[j] = (row[j] - dot<T>(row, top, j)) * pivot;
    });
    team.once([&] { top[j] = pivot; });
  }
}

template <class S>
SVMC_INLINE constexpr S pivot_tolerance() {
  return sizeof(S) == sizeof(float) ? S(1e-6) : S(1e-14);
}

/// x ← R⁻¹x
template <class T, class Factor, class A>
SVMC_INLINE void solve_lower(Factor factor, A x, int n) {
  SVMC_SIZED
  for (int i = 0; i < n; ++i) x[i] = (x[i] - dot<T>(factor + triangle(i), x, i)) * T(factor[triangle(i) + i]);
}

/// A team's cholesky, with solve_lower on `count` vectors that lie one after another.
template <class Team, class S>
SVMC_INLINE void factor_and_solve(const Team& team, S* packed, int n, S* vectors = nullptr, int count = 0) {
  if constexpr (requires { team.factor_by_entries(packed, n, S(), vectors, count); }) {
    if (team.factor_by_entries(packed, n, pivot_tolerance<S>(), vectors, count)) return;
  }
  cholesky(packed, n, pivot_tolerance<S>(), team);
  team.each(count, [&](int k) { solve_lower<S>(packed, vectors + k * n, n); });
}

/// x ← R⁻ᵀx
template <class T, class Factor, class A>
SVMC_INLINE void solve_upper(Factor factor, A x, int n) {
  SVMC_SIZED
  for (int i = n - 1; i >= 0; --i) {
    T sum(0);
    SVMC_SIZED
    for (int j = n - 1; j > i; --j) sum += T(factor[triangle(j) + i]) * x[j];
    x[i] = (x[i] - sum) * T(factor[triangle(i) + i]);
  }
}

/// Entry i of Rᵀx.
template <class T, class Factor, class A>
SVMC_INLINE T times_upper(Factor factor, A x, int i, int n) {
  T sum = x[i] / T(factor[triangle(i) + i]);
  SVMC_SIZED
  for (int j = i + 1; j < n; ++j) sum += T(factor[triangle(j) + i]) * x[j];
  return sum;
}

/// log det R
template <class T, class Factor>
SVMC_INLINE T log_determinant(Factor factor, int n) {
  T sum(0);
  SVMC_SIZED
  for (int i = 0; i < n; ++i) sum -= log(T(factor[triangle(i) + i]));
  return sum;
}

}  // namespace svmc::math
