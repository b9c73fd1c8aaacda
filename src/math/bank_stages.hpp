// The stages of a row, for math/bank.hpp.
//
// The lane policy adds: `held`, the particles of a tile that one thread holds; `first(tile)`, the first of them;
// `fetch`, which loads their records; `largest` and `total`, across a tile; `leads()`, true in one thread of a tile;
// and `most_tiles` in a chunk.
#pragma once

#include "math/bank.hpp"
#include "math/families.hpp"
#include "math/machine.hpp"
#include "math/stepper.hpp"

namespace svmc::math {

/// Takes a tile from one row to the next, and weighs it. The one loop keeps one copy of the machine's code.
template <class L>
SVMC_INLINE void pass_row(const BankLayout& layout, const Machine<L>& machine, const Passage& passage,
                          std::uint64_t seed, std::uint64_t step, typename L::Bits particle) {
  using T = Real<L>;
  const bool controlled = layout.judge.end > 0;
  Stepper<T> stepper(passage.time, passage.duration, layout.longest_share);
  machine.registers[layout.duration()] = T(passage.duration);
  machine.registers[layout.blame()] = machine.registers[layout.log_likelihood()] = T(0);
  SVMC_ROLLED
  for (int phase = -2; phase <= passage.steps + 1; ++phase) {
    if (phase == -1 && !passage.restart) continue;
    const int moves = smaller(larger(phase, 0), passage.steps);
    Draws draws{seed, step + moves, Purpose::move};
    machine.registers[layout.time()] = T(passage.time_after(moves));
    Routine routine = phase == -2      ? layout.open
                      : phase == -1    ? layout.start
                      : phase == 0     ? layout.prepare
                      : phase == moves ? layout.move
                                       : layout.weigh;
    if (controlled && phase == 1 && moves == 1) {  // the gap is one step, which is cut as it goes
      const Act act = stepper.next(machine.registers[layout.log_likelihood()]);
      machine.registers[layout.time()] = stepper.time;
      machine.registers[layout.duration()] = act == Act::done ? T(passage.duration) : stepper.duration;
      if (act == Act::done) continue;
      routine = act == Act::judge ? layout.judge : act == Act::shake ? layout.shake : layout.move;
      draws.step += std::uint64_t{stepper.count()} << 32;
      --phase;
    }
    machine.run(routine, draws, particle);
  }
}

/// A chunk's weights and moments, relative to its own peak and mean.
template <class L>
SVMC_INLINE void summarise_chunk(const BankLayout& layout, Scalar<L>* records, Scalar<L>* log_weights, int tiles,
                                 Scalar<L>* summary) {
  using S = Scalar<L>;
  using T = Real<L>;
  const auto log_weight = [&](int t) -> T { return L::array(log_weights + t * L::width)[0]; };
  const auto field = [&](int t, int f) -> T { return L::array(records + t * L::width * layout.fields)[f]; };
  T most(-kInfinity);
  for (int t = 0; t < tiles; ++t) most = max(most, log_weight(t));
  const S peak = larger<S>(L::largest(most), -1e300);
  T weights[L::most_tiles];
  for (int t = 0; t < tiles; ++t) weights[t] = exp(log_weight(t) - T(peak));
  const auto total = [&](auto term) {
    T sum(0);
    for (int t = 0; t < tiles; ++t) sum += select(weights[t] > T(0), weights[t] * term(t), T(0));
    return L::total(sum);
  };
  const auto put = [&](int at, S value) {
    if (L::leads()) summary[at] = value;
  };
  const S weight = total([](int) { return T(1); });
  const auto mean = [&](int f) { return weight > 0 ? total([&](int t) { return field(t, f); }) / weight : S(0); };
  put(BankLayout::kPeak, peak);
  put(BankLayout::kWeight, weight);
  put(BankLayout::kSquares, total([&](int t) { return weights[t]; }));
  SVMC_ROLLED
  for (int i = 0; i < layout.fields; ++i) {
    const S centre = mean(i);
    put(BankLayout::kMean + i, centre);
    SVMC_ROLLED
    for (int j = 0; j <= i && i < layout.states && layout.covariance; ++j) {
      const S other = j == i ? centre : mean(j);
      put(layout.second() + triangle(i) + j,
          total([&](int t) { return (field(t, i) - T(centre)) * (field(t, j) - T(other)); }));
    }
  }
}

template <class L>
SVMC_INLINE Ancestry ancestry_of(const Bank& bank, std::size_t member, bool resample) {
  const Member& now = bank.status[member];
  return {bank.cumulative + member * bank.particles, bank.particles, resample,
          resample ? systematic_offset<typename L::Narrow>({now.seed, now.step}) : 0};
}

/// A particle whose state or likelihood is not a number gets no weight, and is blamed.
template <class L>
SVMC_INLINE void advance_chunk(const Bank& bank, int row, std::uint32_t member, std::uint32_t part,
                               Array<L> registers) {
  using S = Scalar<L>;
  using T = Real<L>;
  const BankLayout& layout = bank.layout;
  const Member now = bank.status[member];
  const Passage passage = bank.passages[bank.row_at(row, now)];
  if (now.failed || passage.idle) return;
  const bool resample = now.resample || (passage.restart && now.step > 0);
  Ancestry ancestry = ancestry_of<L>(bank, member, resample);
  const std::size_t from = bank.cloud_at(member, now.cloud);
  const std::size_t to = bank.cloud_at(member, 1 - now.cloud);
  const std::uint32_t begin = part * bank.chunk;
  const std::uint32_t end = smaller(begin + bank.chunk, bank.padded);
  S* const summary = bank.summary(member, part);
  T invalid(0);
  for (int i = 0; i < layout.expectations && L::leads(); ++i) summary[layout.expected() + i] = 0;
  const Machine<L> machine{bank.code, bank.constants, bank.rows + bank.row_at(row, now) * layout.row_size, registers,
                           layout.blame()};
  SVMC_ROLLED
  for (std::uint32_t at = begin; at < end; at += L::width) {
    std::uint32_t parents[L::held];
    for (int lane = 0; lane < L::held; ++lane) parents[lane] = ancestry.parent_of(L::first(at / L::width) + lane);
    L::fetch(bank.records + from * layout.fields, layout.fields, parents, registers);
    pass_row(layout, machine, passage, now.seed, now.step, L::indices(at / L::width));
    const T log_likelihood = registers[layout.log_likelihood()];
    T probe = max(log_likelihood, T(0));
    SVMC_ROLLED
    for (int f = 0; f < layout.fields; ++f) {
      probe += T(0) * registers[f];
      L::array(bank.records + (to + at) * layout.fields)[f] = registers[f];
    }
    const auto real = L::widen(L::Narrow::to_real(L::indices(0))) < T(static_cast<S>(bank.particles - at));
    const auto valid = is_finite(probe) && !is_missing(log_likelihood);
    const T before = resample ? T(0) : L::array(bank.log_weights + from + at)[0] - T(static_cast<S>(now.log_mean));
    L::array(bank.log_weights + to + at)[0] = select(real && valid, before + log_likelihood, T(-kInfinity));
    invalid = max(invalid, select(real && !valid, max(registers[layout.blame()], T(1)), T(0)));
    SVMC_ROLLED
    for (int i = 0; i < layout.expectations; ++i)
      L::add_sum(summary[layout.expected() + i],
                 select(real && valid, exp(before) * registers[layout.expectation(i)], T(0)));
  }
  if (const S blame = L::largest(invalid); L::leads()) summary[BankLayout::kInvalid] = blame;
  summarise_chunk<L>(layout, bank.records + (to + begin) * layout.fields, bank.log_weights + to + begin,
                     static_cast<int>((end - begin) / L::width), summary);
}

/// Merges the moments as Chan, Golub and LeVeque do. `team` shares out the sums over the chunks.
template <class Team>
SVMC_INLINE void close_member(const Team& team, const Bank& bank, int row, std::uint32_t member) {
  using Part = BankLayout;
  const BankLayout& layout = bank.layout;
  Member now = bank.status[member];
  const Passage passage = bank.passages[bank.row_at(row, now)];
  double* const report = bank.reports + (static_cast<std::size_t>(row) * bank.members + member) * layout.summary_size();
  const auto put = [&](int at, double value) { team.once([&] { report[at] = value; }); };
  if (now.failed || passage.idle) {
    for (int at = 0; at < layout.summary_size(); ++at)
      put(at, at != Part::kEvidence ? kNotANumber : passage.idle ? 0 : -kInfinity);
    return;
  }
  const int chunks = static_cast<int>(bank.chunks);
  const auto part = [&](int c, int at) -> double { return bank.summary(member, c)[at]; };
  const double peak = team.largest(chunks, [&](int c) { return part(c, Part::kPeak); });
  const auto scale = [&](int c) -> double { return exp(part(c, Part::kPeak) - peak); };
  const auto total = [&](auto term) { return team.template sum<double>(chunks, term); };
  const double weight = total([&](int c) { return scale(c) * part(c, Part::kWeight); });
  const double ess = weight * weight / total([&](int c) { return scale(c) * scale(c) * part(c, Part::kSquares); });
  const auto mean = [&](int f) {
    return total([&](int c) { return scale(c) * part(c, Part::kWeight) * part(c, Part::kMean + f); }) / weight;
  };
  const double log_mean = weight > 0 ? peak + log(weight / bank.particles) : -kInfinity;
  put(Part::kEvidence, log_mean);
  put(Part::kEss, ess);
  put(Part::kSquares, 0);
  put(Part::kInvalid, team.largest(chunks, [&](int c) { return part(c, Part::kInvalid); }));
  SVMC_ROLLED
  for (int i = 0; i < layout.fields; ++i) {
    const double centre = mean(i);
    put(Part::kMean + i, centre);
    SVMC_ROLLED
    for (int j = 0; j <= i && i < layout.states && layout.covariance; ++j) {
      const int at = layout.second() + triangle(i) + j;
      const double other = mean(j);
      put(at, total([&](int c) {
                const double between = (part(c, Part::kMean + i) - centre) * (part(c, Part::kMean + j) - other);
                return scale(c) * (part(c, at) + part(c, Part::kWeight) * between);
              }) / weight);
    }
  }
  SVMC_ROLLED
  for (int at = layout.expected(); at < layout.summary_size(); ++at)
    put(at, total([&](int c) { return part(c, at); }) / bank.particles);

  if (weight > 0) {
    now = {now.seed,
           now.step + passage.steps + 1,
           peak,
           log_mean,
           now.data,
           1 - now.cloud,
           ess < bank.ess_threshold * bank.particles || bank.ess_threshold >= 1};
  } else if (bank.forgiving) {
    now = {now.seed, now.step + passage.steps + 1, 0, 0, now.data, 1 - now.cloud};
    double* const log_weights = bank.log_weights + bank.cloud_at(member, now.cloud);
    team.each(static_cast<int>(bank.particles), [&](int particle) { log_weights[particle] = 0; });
  } else {
    now.failed = true;
  }
  team.once([&] { bank.status[member] = now; });
}

}  // namespace svmc::math
