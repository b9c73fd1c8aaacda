#include "host/inference/population.hpp"

#include "math/resample.hpp"
#include "math/scalar_lanes.hpp"

namespace svmc {
namespace {

constexpr double kLeastEssShare = 0.5;
constexpr int kMostPowers = 60;
constexpr std::size_t kMostToldRows = 8;

/// The moves take turns between a draw from the members' Gaussian and a random walk (Roberts et al. 1997), until this
/// share of the members has moved.
constexpr double kMovedShare = 0.75;
constexpr int kMostMoves = 10;
constexpr double kRandomWalkScale = 2.38;

/// If the first two moves are accepted less often, the filters' noise is measured. Above this variance of the log
/// evidence the particles are multiplied by it, up to so many times as many as at first, if that lowers it.
constexpr double kLeastAcceptance = 0.25;
constexpr double kMostEvidenceVariance = 1.5;
constexpr std::int64_t kMostGrowth = 32;

double log_sum_exp(const Vec& logs) { return logs.maxCoeff() + std::log((logs.array() - logs.maxCoeff()).exp().sum()); }

}  // namespace

std::vector<Index> systematic_picks(const Vec& weights, Index count, double offset) {
  std::vector<Index> picks;
  double reach = -offset;
  Index last = 0;
  for (Index m = 0; m < weights.size(); ++m) {
    last = weights[m] > 0 ? m : last;
    reach += weights[m] * static_cast<double>(count);
    picks.resize(std::clamp<Index>(std::llround(std::ceil(reach)), 0, count), m);
  }
  picks.resize(count, last);
  return picks;
}

Population::Population(ParameterSpace space, const Mat& logits, const RunSettings& settings)
    : space_(std::move(space)),
      settings_(settings),
      log_weights_(Vec::Constant(logits.cols(), -std::log(logits.cols()))) {
  for (const auto& column : logits.colwise()) members_.push_back({column});
  make_bank(space_.mechanism.particles);
  warnings_ = bank_->engine(0).take_warnings();
}

void Population::make_bank(std::int64_t particles) {
  bank_ = std::make_unique<MechanismBank>(
      space_.make_bank(size(), particles, settings_.seed, math::Purpose::move, false, settings_));
  for (Index m = 0; m < size(); ++m) set_values(m, members_[m].logits);
}

void Population::set_values(Index member, const Vec& logits) {
  bank_->set_parameters(member, space_.varied, as_array(space_.values_at(logits)));
}

void Population::filter(const Timeline& rows, std::vector<Member>& members, const std::vector<bool>& stopped) {
  const math::Layout& layout = bank_->program().layout;
  for (Member& member : members) member.earlier = 0, member.last = -HUGE_VAL;
  const auto listen = [&](std::size_t m, std::size_t row, const double* report) {
    if (row + 1 < rows.rows) return void(members[m].earlier += report[math::Report::log_evidence]);
    members[m].last = report[math::Report::log_evidence];
    members[m].report.assign(report, report + math::Report::size(layout));
  };
  blame_ = std::ranges::max(bank_->run({&rows, 1}, listen, stopped), {}, &MechanismBank::Outcome::blame).blame;
}

void Population::filter_afresh(std::vector<Member>& members) {
  for (Index m = 0; m < size(); ++m) {
    set_values(m, members[m].logits);
    bank_->engine(m).set_step(step_);
  }
  filter(rows_, members);
  step_ += rows_.steps(bank_->program().layout);
}

bool Population::advance(const Timeline& row) {
  std::vector<bool> stopped(members_.size());
  for (Index m = 0; m < size(); ++m) stopped[m] = std::isinf(log_weights_[m]);
  std::vector<Member> next = members_;
  filter(row, next, stopped);
  if (std::isinf(std::ranges::max(next, {}, &Member::last).last)) return false;
  for (Index m = 0; m < size(); ++m) next[m].earlier = members_[m].earlier + members_[m].last;
  members_ = std::move(next);
  ++rows_.rows;
  rows_.values.insert(rows_.values.end(), row.values.begin(), row.values.end());
  step_ += row.steps(bank_->program().layout);
  return true;
}

/// The log weights after a further power of the last row's evidence.
Vec Population::tempered(double power) const {
  return log_weights_ + Vec::NullaryExpr(size(), [&](Index m) {
           return std::isinf(members_[m].last) ? -HUGE_VAL : power * members_[m].last;
         });
}

/// By bisection of its log. It is tiny if the members that fit the row at all are too few.
double Population::next_power(double most) const {
  const auto is_even = [&](double power) {
    const Vec logs = tempered(power);
    return 2 * log_sum_exp(logs) - log_sum_exp(2 * logs) >= std::log(kLeastEssShare * static_cast<double>(size()));
  };
  if (is_even(most)) return most;
  double halvings = 0;
  for (double step = 32; step > 0.01; step /= 2) halvings += is_even(most * std::exp2(-halvings - step)) ? 0 : step;
  return most * std::exp2(-halvings - 0.01);
}

double Population::weigh(bool counts) {
  const auto take = [&](double power) {
    log_weights_ = tempered(power);
    const double total = log_sum_exp(log_weights_);
    log_weights_.array() -= total;
    return total;
  };
  if (!counts) {
    const double log_evidence = log_sum_exp(tempered(1));
    take(0);
    return log_evidence;
  }
  const auto [members, log_weights, first_guess] = std::tuple(members_, log_weights_, log_sum_exp(tempered(1)));
  double log_evidence = 0;
  double left = 1;
  for (int stage = 0; stage < kMostPowers; ++stage) {
    const double power = next_power(left);
    log_evidence += take(power);
    if (power == left) return log_evidence;
    if (!rejuvenate(1 - (left -= power))) break;
  }
  std::tie(members_, log_weights_) = std::tie(members, log_weights);
  withhold_row();
  take(0);
  return first_guess;
}

void Population::withhold_row() {
  const math::Row& row = row_layout();
  const std::span<double> values = std::span(rows_.values).last(row.size);
  values[row.seen - row.restart] = 0;
  std::ranges::fill(values.subspan(row.observation - row.restart, bank_->program().layout.channels), NAN);
  filter_afresh(members_);
  if (warnings_.size() < kMostToldRows)
    warnings_.push_back(concat("row ", rows_.rows,
                               " is too far from every particle to be weighed, so it counts as missing. If it is no "
                               "outlier, check the model, or use more particles."));
}

/// The bank serves the proposals, while the members' clouds wait on the host.
bool Population::rejuvenate(double power) {
  const Vec shares = weights();
  const Mat logits = Mat::NullaryExpr(space_.size(), size(), [&](Index i, Index m) { return members_[m].logits[i]; });
  const Vec centre = logits * shares;
  const Mat gaps = (logits.colwise() - centre) * shares.cwiseSqrt().asDiagonal();
  Mat covariance = gaps * gaps.transpose();
  covariance.diagonal() = covariance.diagonal().array() * (1 + 1e-9) + 1e-20;
  const Mat root = cholesky_factor(covariance);
  const Mat whitening = inverse_lower(root);

  Clouds clouds;
  std::vector<Member> kept;
  for (Index before = -1; const Index m : systematic_picks(
                              shares, size(), math::systematic_offset<DoubleLanes>({settings_.seed, step_}))) {
    clouds.push_back(std::exchange(before, m) == m ? clouds.back()
                                                   : std::make_shared<Snapshot>(bank_->engine(m).snapshot()));
    kept.push_back(members_[m]);
  }
  members_ = std::move(kept);
  log_weights_.setConstant(-std::log(size()));

  std::vector<bool> moved(members_.size());
  const auto share_of = [&](std::ptrdiff_t count) { return static_cast<double>(count) / static_cast<double>(size()); };
  Index accepted = 0;
  for (int move = 0; move < kMostMoves && share_of(std::ranges::count(moved, true)) < kMovedShare; ++move) {
    const bool walks = move % 2 == 1;
    const auto height = [&](const Member& one) {
      return space_.log_prior(one.logits) + one.earlier + (std::isinf(one.last) ? one.last : power * one.last) +
             (walks ? 0 : (whitening * (one.logits - centre)).squaredNorm() / 2);
    };
    const math::Draws draws{settings_.seed, step_, math::Purpose::model_sample};
    std::vector<Member> proposals;
    Vec normal(space_.size());
    for (std::uint32_t m = 0; m < size(); ++m) {
      math::draw_normals<DoubleLanes>(draws, m, 0, normal.data(), static_cast<int>(normal.size()));
      proposals.push_back({walks
                               ? Vec(members_[m].logits + kRandomWalkScale / std::sqrt(normal.size()) * (root * normal))
                               : Vec(centre + root * normal)});
    }
    filter_afresh(proposals);
    for (std::uint32_t m = 0; m < size(); ++m) {
      if (!(std::log(draws.fraction<DoubleLanes>(m, 1U << 31)) < height(proposals[m]) - height(members_[m]))) continue;
      members_[m] = std::move(proposals[m]);
      clouds[m] = std::make_shared<Snapshot>(bank_->engine(m).snapshot());
      moved[m] = true;
      ++accepted;
    }
    if (move == 1 && share_of(accepted) < 2 * kLeastAcceptance && !add_particles(centre, power, clouds)) return false;
  }
  for (Index m = 0; m < size(); ++m) {
    set_values(m, members_[m].logits);
    bank_->engine(m).restore(*clouds[m]);
    bank_->engine(m).set_step(step_);
  }
  return true;
}

/// Filters that fit no row count by their share.
Population::Noise Population::measure_noise(const Vec& logits, double power) {
  std::vector<Member> replicates(members_.size(), {logits});
  filter_afresh(replicates);
  std::erase_if(replicates, [](const Member& one) { return std::isinf(one.last); });
  if (replicates.empty()) return {0, 0};  // it is those values that are at fault
  const Vec variances = column_variances(Mat::NullaryExpr(std::ssize(replicates), 2, [&](Index m, Index part) {
    return (part == 0 ? replicates[m].earlier : 0) + power * replicates[m].last;
  }));
  return {variances[0] + std::log(size()) - std::log(replicates.size()), variances[1]};
}

/// The larger filters just replace the others: the paper's weights for that exchange are noisiest exactly when it is
/// needed, and the moves that follow correct what that leaves.
bool Population::add_particles(const Vec& centre, double power, Clouds& clouds) {
  const Noise noise = measure_noise(centre, power);
  if (noise.whole < kMostEvidenceVariance) return true;
  const std::int64_t now = bank_->program().layout.particles;
  const std::int64_t factor = std::llround(std::clamp(noise.whole, 2.0, 4.0));
  std::string why_not = concat("they may grow to ", kMostGrowth, " times the first number.");
  try {
    if (factor * now <= kMostGrowth * space_.mechanism.particles) {
      make_bank(factor * now);
      why_not = measure_noise(centre, power).whole < noise.whole / std::sqrt(factor) ? "" : "more would hardly help.";
    }
  } catch (const InputError& error) {
    why_not = error.what();
  } catch (const DeviceError& error) {
    why_not = error.what();
  }
  if (why_not.empty()) {
    filter_afresh(members_);
    for (Index m = 0; m < size(); ++m) clouds[m] = std::make_shared<Snapshot>(bank_->engine(m).snapshot());
    return true;
  }
  if (bank_->program().layout.particles != now) make_bank(now);
  if (noise.last > noise.whole / 2) return false;
  if (!std::exchange(told_of_noise_, true))
    warnings_.push_back(concat("at row ", rows_.rows, " filters of ", now,
                               " particles are too noisy, so the posterior may be too narrow: ", why_not,
                               " Check the model, or start with more."));
  return true;
}

void Population::save(Archive& archive) const {
  archive.arrays["member particles"] = {static_cast<double>(bank_->program().layout.particles)};
  archive.arrays["member step"] = {static_cast<double>(step_)};
  const auto append = [&](const char* name, const auto& part) {
    archive.arrays[name].insert(archive.arrays[name].end(), std::begin(part), std::end(part));
  };
  for (Index m = 0; m < size(); ++m) {
    const Snapshot cloud = bank_->engine(m).snapshot();
    append("member logits", members_[m].logits);
    append("member status", std::array{log_weights_[m], members_[m].earlier, members_[m].last, cloud.status.peak,
                                       cloud.status.log_mean, cloud.status.resample ? 1.0 : 0.0});
    append("log weights", cloud.log_weights);
    append("records", cloud.records);
  }
}

void Population::restore(const Archive& archive, Timeline rows) {
  const auto part = [&](const char* name, Index m, std::size_t count) {
    return std::span(archive.array(name, count * members_.size())).subspan(m * count, count);
  };
  const std::int64_t particles = archive.count("member particles", kMaxParticles);
  if (particles < 1) refuse("its members have no particles.");
  part("log weights", 0, particles);
  for (Index m = 0; m < size(); ++m) members_[m].logits = as_vector(part("member logits", m, space_.size()));
  make_bank(particles);
  rows_ = std::move(rows);
  step_ = archive.count("member step", 0x1p53);
  for (Index m = 0; m < size(); ++m) {
    const std::span<const double> s = part("member status", m, 6);
    std::tie(log_weights_[m], members_[m].earlier, members_[m].last) = std::tie(s[0], s[1], s[2]);
    Snapshot cloud{.log_weights = as_array(as_vector(part("log weights", m, particles))),
                   .records = as_array(as_vector(part("records", m, particles * bank_->program().layout.record.size)))};
    cloud.set_status(static_cast<double>(step_), s[3], s[4], s[5] != 0);
    bank_->engine(m).restore(cloud);
  }
  if (!(std::abs(weights().sum() - 1) < 1e-6)) refuse("its members' weights are out of range.");
}

}  // namespace svmc
