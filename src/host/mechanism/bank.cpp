#include "host/mechanism/bank.hpp"

namespace svmc {

Timeline make_timeline(const Mechanism& mechanism, const BankProgram& program,
                       std::span<const std::vector<RowView>> data_sets, std::span<Clock> clocks) {
  Timeline timeline;
  std::vector<Spec> outlines;
  for (const std::vector<RowView>& rows : data_sets) {
    timeline.rows = std::max(timeline.rows, rows.size());
    outlines.push_back(rows.empty() ? Spec()
                                    : mechanism.outline(static_cast<int>(rows[0].observation.size()),
                                                        static_cast<int>(rows[0].inputs.size())));
  }
  for (std::size_t t = 0; t < timeline.rows; ++t) {
    for (std::size_t k = 0; k < data_sets.size(); ++k) {
      const bool idle = t >= data_sets[k].size();
      const RowView row = idle ? RowView{} : data_sets[k][t];
      try {
        if (!idle) check_row(outlines[k], row);
        timeline.passages.push_back(idle ? math::Passage{.idle = true}
                                         : clocks[k].pass(row.time, row.restart, row.observation));
      } catch (const RowError& error) {
        refuse_row<RowError>(t + 1,
                             concat(data_sets.size() > 1 ? concat("in recording ", k + 1, ", ") : "", error.what()));
      }
      encode_row(program, row, timeline.values);
    }
  }
  return timeline;
}

std::vector<RowView> rows_of_trials(std::span<const Recording> trials) {
  std::vector<RowView> rows;
  for (const Recording& trial : trials) {
    check_recording(trial);
    for (std::size_t t = 0; t < trial.observations.rows; ++t) rows.emplace_back(row_at(trial, t)).restart = t == 0;
  }
  return rows;
}

MechanismBank::MechanismBank(const Mechanism& mechanism, const BankPurpose& purpose, const BankShape& shape,
                             const BankFactory& make)
    : channels_(mechanism.channels),
      shape_(shape),
      program_(compile_bank(mechanism, purpose)),
      engine_(make(program_, shape)) {}

Cloud MechanismBank::fresh_cloud(std::uint64_t seed, std::span<const double> parameters) const {
  Cloud cloud{{.seed = seed}, std::vector<double>(program_.layout.fields)};
  std::ranges::copy(parameters, cloud.records.begin() + program_.layout.states);
  return cloud;
}

void MechanismBank::run(const Timeline& timeline, std::size_t first, std::size_t rows) {
  reports_.clear();
  const std::size_t width = std::size_t{shape_.data_sets} * program_.layout.row_size;
  for (const std::size_t end = first + rows; first < end; first += engine_->capacity()) {
    const std::size_t count = std::min(engine_->capacity(), end - first);
    engine_->submit(std::span(timeline.passages).subspan(first * shape_.data_sets, count * shape_.data_sets),
                    std::span(timeline.values).subspan(first * width, count * width));
    engine_->collect(reports_);
  }
}

std::span<const double> MechanismBank::report(std::size_t row, std::size_t member) const {
  const std::size_t size = program_.layout.summary_size();
  return std::span(reports_).subspan((row * shape_.members + member) * size, size);
}

double MechanismBank::log_evidence(std::size_t member) const {
  const std::size_t rows = reports_.size() / shape_.members / program_.layout.summary_size();
  double total = 0;
  for (std::size_t row = 0; row < rows; ++row) total += report(row, member)[math::BankLayout::kEvidence];
  return total;
}

void MechanismBank::describe(std::span<const double> report, Estimate& estimate) const {
  using Part = math::BankLayout;
  const Part& layout = program_.layout;
  estimate.ess = report[Part::kEss];
  const double* second = &report[layout.second()];
  for (int i = 0; i < layout.states; ++i) {
    for (int j = 0; j <= i; ++j) estimate.covariance(i, j) = estimate.covariance(j, i) = *second++;
    estimate.mean[i] = report[Part::kMean + i];
    estimate.sd[i] = std::sqrt(estimate.covariance(i, i));
  }
  const double* expected = report.data() + layout.expected();
  for (std::size_t c = 0; c < estimate.prediction.size(); ++c) {
    const double period = channels_[c].period;
    estimate.prediction[c] = period > 0 ? period / math::kTwoPi * std::atan2(expected[1], expected[0]) : expected[0];
    expected += period > 0 ? 2 : 1;
  }
}

std::string blame_of(const BankProgram& program, double blame) {
  const auto draw = program.draws.find(static_cast<int>(blame) - math::kFirstBlamed);
  if (draw == program.draws.end())
    return "a state or a likelihood is not a number. Look for a negative mean or variance, or a drift that is unstable "
           "or very stiff";
  return concat(draw->second, " draws with an argument out of range. Look for a negative mean, sd or shape, a chance ",
                "above 1, or trials that are not whole");
}

std::string MechanismBank::blame(std::span<const double> report) const {
  const double blame = report[math::BankLayout::kInvalid];
  return blame > 0 ? "some particles get no weight, since " + blame_of(program_, blame) : "";
}

void save_cloud(const Cloud& cloud, const std::string& name, Archive& archive) {
  const math::Member& status = cloud.status;
  archive.arrays[name + " status"] = {static_cast<double>(status.step), status.peak, status.log_mean,
                                      status.resample ? 1.0 : 0.0};
  archive.arrays[name + " records"] = cloud.records;
  archive.arrays[name + " log weights"] = cloud.log_weights;
}

Cloud restore_cloud(const Archive& archive, const std::string& name, const Cloud& like, std::size_t particles) {
  const std::vector<double>& s = archive.array(name + " status", 4);
  Cloud cloud{like.status, archive.array(name + " records", particles * like.records.size()),
              archive.array(name + " log weights", particles)};
  const bool sound = std::ranges::all_of(cloud.log_weights, [&](double x) { return x <= s[1]; }) &&
                     std::ranges::count(cloud.log_weights, s[1]) > 0;
  if (!(s[0] >= 0 && s[0] < 0x1p53 && std::isfinite(s[1]) && std::isfinite(s[2]) && sound))
    refuse("its status does not match its particles.");
  cloud.status = {like.status.seed, static_cast<std::uint64_t>(s[0]), s[1], s[2], like.status.data, 0, s[3] != 0};
  return cloud;
}

}  // namespace svmc
