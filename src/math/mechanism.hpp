// A mechanism's particle: it crosses the gap before a row in steps, and is weighed, all by the model's own routines.
//
// If a step is Gaussian about a formula, the guided proposal can draw the last one, and learning can score it. The
// steps before that are drawn from the model, so they add nothing to the weight.
#pragma once

#include "math/emission.hpp"
#include "math/guided.hpp"
#include "math/stepper.hpp"
#include "math/team.hpp"

namespace svmc::math {

template <class S>
SVMC_INLINE int steps_to_row(const Layout& model, const S* values) {
  return static_cast<int>(values[model.row.steps]);
}

/// When a step ends. They are counted from 1.
template <class T, class S>
SVMC_INLINE T time_after(const Layout& model, const S* values, const T& step) {
  return T(values[model.row.time]) - (T(values[model.row.steps]) - step) * T(values[model.row.duration]);
}

/// Runs a routine for each of so many items, which lie across the lanes, and keeps its `results` in the values at
/// `table`. place(item, lane) gives a lane what the routine reads.
template <class Team, class Place>
SVMC_INLINE void tabulate(const Team& team, const Layout& model, const TeamState<Team>& state, Routine routine,
                          Range results, int table, int items, Place place) {
  using L = typename Team::Lanes;
  const int size = results.end - results.begin;
  SVMC_ROLLED
  for (int first = 0; size > 0 && first < items; first += kTabledSteps) {
    const int count = smaller(items - first, int{kTabledSteps});
    team.each((count + L::width - 1) / L::width * L::width,
              [&](int lane) { place(first + smaller(lane, count - 1), lane); });
    team.each_tile(count, [&](int t) SVMC_LARGE { run_routine<kElementary>(team_tile<L>(model, state, t), routine); });
    team.each(count * size, [&](int i) {
      state.values[table + first * size + i] = sample_work<L>(state, i / size, results.begin + i % size);
    });
  }
}

/// Derives what all particles share from the parameters and the row.
template <class Team>
SVMC_INLINE void refresh_model(OfMechanism /*kind*/, const Team& team, const Layout& model,
                               const TeamState<Team>& state) {
  using L = typename Team::Lanes;
  const Mechanism& mechanism = model.mechanism;
  auto* const values = state.values;
  team.each_tile(1, [&](int t) SVMC_LARGE { run_routine<kDensities>(team_tile<L>(model, state, t), mechanism.share); });
  team.each(mechanism.shared.end - mechanism.shared.begin,
            [&](int i) { values[mechanism.shared.begin + i] = sample_work<L>(state, 0, model.work.output + i); });
  tabulate(team, model, state, mechanism.timed, mechanism.of_step, mechanism.table,
           smaller(steps_to_row(model, values), int{kTabledSteps}), [&](int step, int lane) {
             sample_work<L>(state, lane, mechanism.time) = time_after(model, values, step + 1.0);
           });
  tabulate(team, model, state, mechanism.of_value, mechanism.of_channel, mechanism.channel_table, model.channels,
           [&](int c, int lane) {
             sample_work<L>(state, lane, mechanism.channel) = values[model.row.observation + c];
             sample_work<L>(state, lane, mechanism.channel + 1) = c + 1;
           });
}

/// Leaves the log likelihood in work.log_weight.
template <class L>
SVMC_INLINE void weigh(const Tile<L>& tile) {
  const Layout& model = tile.model;
  const Mechanism& mechanism = model.mechanism;
  run_routine<kDensities>(tile, mechanism.weigh);
  if (mechanism.observe.end == 0) return;
  const Array<L> own = tile.at(mechanism.channel);
  const int shared = mechanism.of_channel.end - mechanism.of_channel.begin;
  SVMC_ROLLED
  for (int c = 0; c < model.channels; ++c) {
    if (is_missing(tile.values[model.row.observation + c])) continue;
    own[0] = Real<L>(tile.values[model.row.observation + c]);
    own[1] = Real<L>(c + 1);
    copy(tile.at(mechanism.of_channel.begin), tile.values + mechanism.channel_table + c * shared, shared);
    run_routine<kElementary>(tile, mechanism.observe);
  }
}

/// The gap is one step, which is cut as it goes.
template <class L>
SVMC_INLINE void integrate_gap(const Tile<L>& tile, const Draws& draws, const typename L::Bits& particle) {
  const Layout& model = tile.model;
  const Mechanism& mechanism = model.mechanism;
  Stepper<Real<L>> stepper(tile.values[model.row.time], tile.values[model.row.duration], mechanism.longest_share);
  tile.work[model.work.log_weight] = Real<L>(0);
  SVMC_ROLLED
  for (Act act{}; (act = stepper.next(tile.work[model.work.log_weight])) != Act::done;) {
    tile.work[mechanism.time] = stepper.time;
    tile.work[mechanism.duration] = stepper.duration;
    const Draws own{draws.seed, draws.step + 1 + (std::uint64_t{stepper.count()} << 32), draws.purpose};
    const Routine routine = act == Act::drift ? mechanism.move : act == Act::judge ? mechanism.judge : mechanism.shake;
    run_routine<kNormals>(tile, routine, own, particle);
  }
}

/// Takes a record to the row; or with `aims`, up to the last Gaussian draw, of which it leaves the mean and the spread.
/// The functions' posteriors go to `child`, which may be the record.
template <class L>
SVMC_INLINE void cross_gap(const Tile<L>& tile, Array<L> record, Array<L> child, const Draws& draws,
                           const typename L::Bits& particle, bool aims) {
  using T = Real<L>;
  const Layout& model = tile.model;
  const Mechanism& mechanism = model.mechanism;
  const int steps = steps_to_row(model, tile.values);
  copy(tile.work, record, model.record.gp_mean);
  tile.work[mechanism.blame] = T(0);
  if (aims) {  // a row may share the last one's time
    copy(tile.at(model.work.predicted), tile.work, model.dim);
    clear<L>(tile.at(model.work.spread), model.dim);
    clear<L>(tile.at(model.work.normal), model.dim);
    tile.work[mechanism.choice] = T(1);
  }
  const Routine start = !tile.restarts() ? Routine{} : aims && steps == 0 ? mechanism.aim_start : mechanism.start;
  Dice<L> dice(draws, particle);
  dice.posteriors = {mechanism.first_function, record, child};
  if (mechanism.functions > 0 && tile.values[model.row.restart] == kFirstRow) forget_functions(tile, dice.posteriors);
  run_routines<kDraws>(tile, mechanism.open, start, mechanism.prepare, dice);
  if (mechanism.judge.end > 0) return steps > 0 ? integrate_gap(tile, draws, particle) : void();
  const int shared = mechanism.of_step.end - mechanism.of_step.begin;
  SVMC_ROLLED
  for (int step = 1; step <= steps; ++step) {
    tile.work[mechanism.time] = T(time_after(model, tile.values, static_cast<Scalar<L>>(step)));
    const bool tabled = step <= kTabledSteps;
    if (tabled) copy(tile.at(mechanism.of_step.begin), tile.values + mechanism.table + (step - 1) * shared, shared);
    const bool last = aims && step == steps;
    const int sharing = last ? 0 : (step - 1) & (mechanism.steps_a_block - 1);
    if (sharing == 0) dice.move_to(draws.step + step);
    dice.turn = 2 * sharing < mechanism.steps_a_block ? 0 : 2;
    run_routines<kDrawsAndCalls>(tile, tabled ? Routine{} : mechanism.timed, last ? mechanism.aim_move : mechanism.move,
                                 {}, dice);
  }
  finish_functions(tile, dice.posteriors, steps);
}

/// A particle whose state or likelihood is not a number gets no weight and a harmless state, and is blamed.
template <class L>
SVMC_INLINE Real<L> advance(OfMechanism /*kind*/, const Tile<L>& tile, Tick tick, const typename L::Bits& particle,
                            Array<L> parent, Array<L> child, unsigned /*stages*/) {
  using T = Real<L>;
  const Layout& model = tile.model;
  const bool guided = model.proposal.kind == ProposalKind::guided;
  cross_gap(tile, parent, child, tick.draws(Purpose::move), particle, guided);
  T result(0);
  if (guided) {
    result = draw_guided(tile, tile.work[model.mechanism.choice], model.proposal.defensive_weight);
    state_from_error(tile);
  }
  weigh(tile);
  result += tile.work[model.work.log_weight];
  T probe = max(result, T(0));
  SVMC_SIZED
  for (int i = 0; i < model.dim; ++i) probe += T(0) * tile.work[i];
  const auto sound = is_finite(probe) && !is_missing(result);
  SVMC_SIZED
  for (int i = 0, spoiled = all(sound) ? 0 : model.dim; i < spoiled; ++i)
    tile.work[i] = select(sound, tile.work[i], T(0));
  copy(child, tile.work, model.record.gp_mean);
  tile.work[model.mechanism.blame] = select(sound, T(0), max(tile.work[model.mechanism.blame], T(1)));
  return select(sound, result, T(-kInfinity));
}

template <class L, class Sink>
SVMC_INLINE void score_model(OfMechanism /*kind*/, const Tile<L>& tile, Array<L> record, const Real<L>& weight,
                             const Sink& sink) {
  const Formulas& score = tile.model.mechanism.score;
  copy(tile.work, record, tile.model.record.gp_mean);
  run_formulas(tile, score);
  clear<L>(tile.adjoint(0), tile.model.record.gp_mean);
  clear<L>(tile.adjoint(score.results), score.length);
  tile.adjoint(formula_output(score, 0))[0] = weight;
  pull_formulas(tile, score, sink);
}

/// The last of the sums is the weight that the others have, since a weight is no more exact than a float.
template <class L>
SVMC_INLINE void add_expectations(const Tile<L>& tile, Tick tick, const typename L::Bits& particle, int sums,
                                  const Real<L>& weight, const Gradient<L>& sink) {
  using T = Real<L>;
  tile.work[tile.model.mechanism.blame] = T(0);
  run_routine<kDensitiesAndDraws>(tile, tile.model.mechanism.expect, tick.draws(Purpose::observation), particle);
  const Array<L> terms = tile.at(tile.model.work.output);
  T probe(0);
  SVMC_SIZED
  for (int i = 0; i < sums - 1; ++i) probe += T(0) * terms[i];
  const auto sound = is_finite(probe);
  SVMC_SIZED
  for (int i = 0; i < sums - 1; ++i) sink.add(i, select(sound, weight * terms[i], T(0)));
  sink.add(sums - 1, select(sound, weight, T(0)));
}

template <class L>
SVMC_INLINE void expect_observation(OfMechanism /*kind*/, const Tile<L>& tile, Tick tick,
                                    const typename L::Bits& particle, Array<L> parent, const Real<L>& weight,
                                    const Gradient<L>& sink) {
  cross_gap(tile, parent, tile.at(tile.model.mechanism.spare_record), tick.draws(Purpose::prediction), particle, false);
  add_expectations(tile, tick, particle, Report::predictions(tile.model), weight, sink);
}

template <class L>
SVMC_INLINE void decode(OfMechanism /*kind*/, const Tile<L>& tile, Tick tick, const typename L::Bits& particle,
                        Array<L> record, const Real<L>& weight, const Gradient<L>& sink) {
  copy(tile.work, record, tile.model.record.gp_mean);
  add_expectations(tile, tick, particle, decoding_size(tile.model), weight, sink);
}

}  // namespace svmc::math
