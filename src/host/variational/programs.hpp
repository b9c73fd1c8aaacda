// The table of inner loops for one kind of team.
#pragma once

#include "host/variational/backward.hpp"
#include "host/variational/forward.hpp"
#include "host/variational/recognition.hpp"

namespace svmc::variational {

/// SVO's forward proposal is outside its objective, and learns as VSMC's does.
template <class Team, class S>
SVMC_PART double sweep(const Plan& plan, const Sweep<S>& memory, const Stretch<S>& stretch, double* gradient) {
  using L = typename Team::Lanes;
  const ForwardFilter<Team> forward{{plan, memory, stretch}};
  const BackwardSimulation<Team> backward{{plan, memory, stretch}};
  const bool smooths = plan.subparticles > 0;
  double log_evidence = forward.run();
  if (!math::is_finite(log_evidence)) return log_evidence;
  const Array<L> sums = L::array(memory.sums);
  if (gradient != nullptr) {
    math::clear<L>(sums, plan.model.values);
    forward.pull(!smooths);
  }
  if (smooths) log_evidence += backward.run();
  if (gradient == nullptr || !math::is_finite(log_evidence)) return log_evidence;
  if (smooths) backward.pull();
  for (int i = 0; i < plan.model.values; ++i) gradient[i] = sum_of_lanes<L>(sums[i]);
  return log_evidence;
}

template <class Team, class S>
SVMC_PART Terms recognise(const Plan& plan, const math::State<S>& state, const Arrival<S>& arrival) {
  return Recognition<Team>{plan, state, arrival}.run();
}

template <class Team, class S>
SVMC_PART void ascend(const Plan& plan, const math::State<S>& state) {
  math::adam_step<false>(Team{}, state, plan.model.learning.proposal,
                         state.status->proposal_clock = math::ticked(state.status->proposal_clock));
  math::adam_step<true>(Team{}, state, plan.model.learning.model,
                        state.status->model_clock = math::ticked(state.status->model_clock));
  if (plan.loading_units != 0) normalise_loadings(plan, state.values);
}

template <class Team, class S = Scalar<typename Team::Lanes>>
constexpr Programs<S> programs_of() {
  return {Team::Lanes::width, sweep<Team, S>, recognise<Team, S>, ascend<Team, S>};
}

}  // namespace svmc::variational
