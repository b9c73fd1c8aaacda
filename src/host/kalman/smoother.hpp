// Whole recordings under a linear Gaussian model: the Rauch–Tung–Striebel smoother, and EM (Shumway and Stoffer 1982).
//
//   G_t = P_t Aᵀ P_{t+1|t}⁻¹,   m_t ← m_t + G_t (m_{t+1} − m_{t+1|t}),   P_t ← P_t + G_t (P_{t+1} − P_{t+1|t}) G_tᵀ
//
// EM's M step is least squares on the smoothed moments: of x_t on (x_{t−1}, u_t, 1), and of y_t on (x_t, u_t, 1).
// Counts take the filter and the emission's M step of laplace.hpp.
#pragma once

#include "host/kalman/update.hpp"
#include "svmc/offline.hpp"

namespace svmc {

std::vector<Estimate> smooth_exactly(const Spec& spec, std::span<const RowView> rows);
/// The M step for whatever of the prior is learned, from the posterior of each trial's first state.
void maximise_prior(Spec& spec, std::span<const Belief> firsts);

Spec fit_by_em(Spec spec, std::span<const RowView> rows, const FitOptions& options);

}  // namespace svmc
