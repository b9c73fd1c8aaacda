// The upper tail of the standard normal, to the last digits of a double or a float, however far out.
#pragma once

#include "math/portable.hpp"

namespace svmc::math {

/// For z ≥ 0 it is t · exp(−z²/2) · p(2t − 1), with t = 4 / (4 + z) and p the polynomial through Chebyshev's nodes.
template <class T>
SVMC_INLINE T normal_tail(const T& z) {
  const T t = T(4) / (T(4) + abs(z));
  const T s = t + t - T(1);
  T p;
  if constexpr (sizeof(ScalarOf<T>) == sizeof(double))
    p = polynomial(s, 3.118101720544098e-10, 1.6896247309169096e-09, -4.852575341222416e-09, -1.4154745790122871e-08,
                   4.046713959436675e-08, 5.8725664265334134e-08, -2.5663007093870757e-07, -1.5000437772071203e-07,
                   1.480632481599462e-06, 1.753014502067027e-07, -8.78635543679683e-06, -4.75763118693067e-07,
                   5.777377036357227e-05, 3.333580345673323e-05, -0.0004077046187199162, -0.0008699230578927994,
                   0.0018850472419480878, 0.015099143720573234, 0.04663046448990782, 0.09678435018560745,
                   0.15197416049297305, 0.18882128260393766);
  else
    p = polynomial(s, 4.06540789120999e-05, 3.2335030768351044e-05, -0.00039393802029191136, -0.0008690491150621521,
                   0.001880313882530566, 0.015098828357548532, 0.04663104607903099, 0.09678438987361293,
                   0.15197414889943234, 0.18882128180910995);
  const T tail = t * p * exp(T(-0.5F) * z * z);
  return select(z < T(0), T(1) - tail, tail);
}

}  // namespace svmc::math
