#include "host/mechanism/bank.hpp"

#include "host/compile/row_encoder.hpp"
#include "host/simd/threads.hpp"

namespace svmc {

std::vector<RowView> rows_of_trials(std::span<const Recording> trials) {
  std::vector<RowView> rows;
  for (const Recording& trial : trials) {
    check_recording(trial);
    for (std::size_t t = 0; t < trial.observations.rows; ++t) rows.emplace_back(row_at(trial, t)).restart = t == 0;
  }
  return rows;
}

std::uint64_t Timeline::steps(const math::Layout& model) const {
  std::uint64_t all = rows;
  for (std::size_t t = 0; t < rows; ++t)
    all += static_cast<std::uint64_t>(values[t * model.row.size + model.row.steps - model.row.restart]);
  return all;
}

MechanismBank::MechanismBank(const Mechanism& mechanism, const RunSettings& settings, const MechanismPurpose& purpose,
                             std::span<const std::uint64_t> seeds, const BankFactory& make)
    : spec_(spec_of(std::make_shared<Mechanism>(mechanism), static_cast<int>(mechanism.channels.size()),
                    mechanism.inputs)),
      program_(compile_mechanism(spec_, settings, purpose)) {
  std::vector<Member> members;
  for (const std::uint64_t seed : seeds) members.push_back({&program_, seed});
  engines_ = make(members);
}

KernelUse MechanismBank::kernels() const {
  KernelUse all{engine(0).kernels().kind};
  for (const auto& member : engines_.all) all.launches += member->kernels().launches;
  return all;
}

Timeline MechanismBank::timeline_of(std::span<const RowView> rows, Clock& clock, const std::string& context) const {
  const std::size_t size = program_.layout.row.size;
  Timeline timeline{rows.size(), std::vector<double>(rows.size() * size)};
  if (rows.empty()) return timeline;
  const Spec wide =
      spec_of(spec_.mechanism, static_cast<int>(rows[0].observation.size()), static_cast<int>(rows[0].inputs.size()));
  RowEncoder encoder(spec_, program_);
  for (std::size_t t = 0; t < rows.size(); ++t) {
    const std::span<double> out = std::span(timeline.values).subspan(t * size, size);
    const bool first = rows[t].restart && !clock.has_begun();
    try {
      check_row(wide, rows[t]);
      encoder.encode(clock.pass(rows[t].time, rows[t].restart, rows[t].observation), out);
    } catch (const RowError& error) {
      refuse_row<RowError>(t + 1, context + error.what());
    }
    encoder.encode(rows[t], out);
    if (first) out[0] = math::kFirstRow;
  }
  return timeline;
}

/// With none learned, the parameters are the first values, in their order.
void MechanismBank::set_parameters(std::size_t member, std::span<const int> which, std::span<const double> values) {
  std::vector<double> all(program_.values.begin(), program_.values.begin() + std::ssize(program_.parameters));
  for (std::size_t i = 0; i < which.size(); ++i) all[which[i]] = values[i];
  if (!which.empty()) engine(member).set_values(0, all);
}

std::vector<MechanismBank::Outcome> MechanismBank::run(std::span<const Timeline> timelines, const Listener& listener,
                                                       const std::vector<bool>& stopped) {
  using math::Report;
  const math::Layout& layout = program_.layout;
  const std::size_t row_size = layout.row.size;
  std::vector<Outcome> outcomes(engines_.all.size());
  std::size_t capacity = SIZE_MAX;
  for (const auto& member : engines_.all) capacity = std::min<std::size_t>(capacity, member->capacity());
  const std::vector<double> no_constants(capacity);
  const std::size_t longest = std::ranges::max_element(timelines, {}, &Timeline::rows)->rows;
  for (std::size_t first = 0; first < longest; first += capacity) {
    const auto count_for = [&](std::size_t m) -> std::size_t {
      const std::size_t rows = timelines[m % timelines.size()].rows;
      return outcomes[m].unfit || (!stopped.empty() && stopped[m]) || rows <= first ? 0
                                                                                    : std::min(capacity, rows - first);
    };
    in_parallel(engines_.threads, static_cast<int>(outcomes.size()), [&](int /*thread*/, int m) {
      if (const std::size_t count = count_for(m); count > 0)
        engine(m).submit(std::span(timelines[m % timelines.size()].values).subspan(first * row_size, count * row_size),
                         std::span(no_constants).first(count));
    });
    for (std::size_t m = 0; m < outcomes.size(); ++m) {
      const std::size_t count = count_for(m);
      if (count == 0) continue;
      Outcome& outcome = outcomes[m];
      for (std::span reports = engine(m).collect(); !reports.empty(); reports = reports.subspan(Report::size(layout))) {
        const double evidence = reports[Report::log_evidence];
        outcome.log_evidence += evidence > kLeastLogLikelihood ? evidence : -HUGE_VAL;
        if (outcome.blame == 0)
          std::tie(outcome.blame, outcome.blamed_row) =
              std::pair(static_cast<int>(reports[Report::blame(layout)]), outcome.rows);
        if (listener) listener(m, outcome.rows, reports.data());
        ++outcome.rows;
      }
      if (outcome.rows == first + count) continue;
      outcome.unfit = true;
      outcome.log_evidence = -HUGE_VAL;
      if (const int blame = engine(m).status().blame; blame > 0)
        std::tie(outcome.blame, outcome.blamed_row) = std::pair(blame, outcome.rows);
    }
  }
  return outcomes;
}

}  // namespace svmc
