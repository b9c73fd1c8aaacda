#include "host/adapt/reviewer.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "host/adapt/surprise.hpp"
#include "host/adapt/tuning.hpp"
#include "host/io/text.hpp"
#include "math/rebase.hpp"

namespace svmc::adapt {
namespace {

// In blocks of kRowsAReview rows.
constexpr double kEagerBlocks = 16;  // each of the first few is digested and tuned on
constexpr double kLongestWait = 4;
constexpr double kBlocksATuning = 16;

constexpr double kKeptBlocks = 4;       // whose moves outlast a tuning
constexpr double kRehearsedBlocks = 4;  // what a pass over the warm-up counts as

constexpr double kSurprising = 2;        // a mean squared error, in variances
constexpr double kRehearsedShare = 0.2;  // of its information that such a pass hands on

// Page's test for a change, in nats: what each review must earn, and the total that raises the alarm.
constexpr double kToll = 1;
constexpr double kAlarm = 10;

/// More particles have more to say, and leave more time to hear it.
std::size_t paths_to_review(const math::Layout& layout) {
  return std::clamp<std::size_t>(layout.particles / 200, 1, 8);
}

}  // namespace

Reviewer::Reviewer(const Spec& spec, const Program& program)
    : layout_(program.layout),
      arguments_(argument_frame(spec, program.frames)),
      axes_(process_axes(spec, program.frames)),
      learns_noise_(spec.dynamics.noise.learn),
      learns_shape_(learns_noise_ && spec.dynamics.gp.variance.learn && is_diagonal(axes_.mixing)),
      state_{{{spec.dynamics.gp, arguments_},
              {.trend = spec.dynamics.gp.trend.value(0), .shape = Vec::Ones(spec.dim)},
              axes_.variances.head(layout_.dynamics.gp.factors).cwiseMax(1e-10)},
             {},
             {}} {
  state_.total = state_.regression.nothing();
  state_.memory = {state_.total, {Mat(0, arguments_.scale.size()), Mat(0, spec.dim), {}, {}}};
  waiting_ = state_.memory.recent;
  take(state_);
}

void Reviewer::take(State next) {
  state_ = std::move(next);
  mean_ = state_.regression.mean(state_.total);
}

/// Path after path, and each in order of time. Near a trial's start a delay state's past is not its own.
Moves Reviewer::moves_of(const Mat& records, const RecentRows& recent) const {
  const int dim = layout_.dim;
  const int lags = layout_.lags;
  std::vector<int> usable;
  for (int back = kRowsAReview - 1; back >= 0; --back) {
    bool whole = true;
    for (int near = std::max(back - lags + 1, 0); near < back + lags; ++near) whole = whole && !recent.restarts(near);
    if (whole) usable.push_back(back);
  }
  const Index count = records.cols() * std::ssize(usable);
  Moves moves{Mat(count, arguments_.scale.size()), Mat(count, dim),
              Vec::Constant(count, 1 / static_cast<double>(records.cols())),
              Vec::Constant(count, state_.regression.levels.noise)};
  Mat inputs(layout_.inputs, count);
  Index i = 0;
  for (const auto path : records.colwise()) {
    for (const Index back : usable) {
      recent.inputs(static_cast<int>(back), {inputs.col(i).data(), static_cast<std::size_t>(layout_.inputs)});
      moves.from.row(i).head(dim * lags) = path.segment(dim * (back + 1), dim * lags);
      moves.change.row(i++) = path.segment(dim * back, dim) - path.segment(dim * (back + 1), dim);
    }
  }
  moves.from.rightCols(layout_.inputs).setZero();
  moves.from = arguments_.user_rows(moves.from);
  moves.from.rightCols(layout_.inputs) = inputs.transpose();
  moves.change *= axes_.unmixing.transpose();
  return moves;
}

/// A plant's operating point may creep while its dynamics stay. Whatever share of the blocks' mean errors is more than
/// chance explains is taken for that, and all the past is moved to the new level.
void Reviewer::relevel(const Moves& moves, const Features& features, State& next) {
  const Drift drift = level_drift(next.regression, next.total, moves, features);
  next.creep += (std::min(drift.surprise, 20.0) - next.creep) / 4;
  const Vec shift = std::max(0.0, 1 - 2 / next.creep) * drift.errors;
  next.memory.recent.change.rowwise() += shift.transpose();
  const Index each = next.regression.axes_each();
  for (Knowledge* knowledge : {&next.total, &next.memory.settled}) {
    for (Index f = 0; f < next.regression.factors(); ++f)
      (*knowledge)[f].pull += (*knowledge)[f].precision.rightCols(1) * shift.segment(f, each).transpose();
  }
}

void Reviewer::digest(Moves moves, State& next) const {
  Regression& regression = next.regression;
  const Features features = regression.basis.at(moves.from);
  drop_outliers(regression, next.total, moves, features, layout_.lags);
  const double blocks = moves.weight.sum() / kRowsAReview;
  if (blocks == 0) return;
  if (regression.basis.gp().diffusion.learn) {
    const Forgetting forgetting = weigh_forgetting(regression, next.total, moves, features);
    next.suspicion = std::max(0.0, next.suspicion + forgetting.gain - kToll);
    if (next.suspicion > kAlarm && forgetting.gain > 0) {
      next.total = faded(next.total, forgetting.share);
      next.memory.settled = faded(next.memory.settled, forgetting.share);
      next.memory.recent.weight *= forgetting.share;
      regression = Forgetting::widened(regression);
      next.blocks = std::min(next.blocks, kEagerBlocks / 2);
      next.suspicion = kAlarm;  // one block seldom shows how much has changed, so the next may fade it further
    }
  }
  if (regression.basis.gp().diffusion.learn && trend_size(regression.basis.gp()) > 0) relevel(moves, features, next);
  next.total = next.total + regression.learn(moves, features);
  next.memory.recent = next.memory.recent.followed_by(moves);
  next.blocks += blocks;
  if (!learns_noise_) return;

  const Vec ratios = noise_ratios(regression, next.total, moves, features).cwiseMin(10);
  const double gain = std::min(std::clamp(3 / std::sqrt(next.blocks), 0.2, 1.0) * blocks, 1.0);
  Levels& levels = regression.levels;
  levels.noise = std::max(levels.noise * std::max(0.25, 1 + gain * (ratios.mean() - 1)),
                          1e-11 / (regression.ratios.minCoeff() * axes_.mixing.cwiseAbs2().maxCoeff()));
  if (learns_shape_)
    levels.shape = (levels.shape.array() * (1 + gain / 2 * (ratios.array() / ratios.mean() - 1))).max(1e-4).min(1e4);
}

void Reviewer::tune(State& next) const {
  Regression& regression = next.regression;
  Memory& memory = next.memory;
  if (regression.basis.gp().inducing.learn) move_inducing(regression, memory);
  tune_kernel(regression, memory, static_cast<std::int64_t>(next.turns++));
  const auto learn = [&](const Moves& moves) { return regression.learn(moves, regression.basis.at(moves.from)); };
  const Index kept =
      std::min<Index>(memory.recent.size(), static_cast<Index>(paths_to_review(layout_) * kKeptBlocks * kRowsAReview));
  memory.settled = memory.settled + learn(memory.recent.rows(0, memory.recent.size() - kept));
  memory.recent = memory.recent.rows(memory.recent.size() - kept, kept);
  next.total = memory.settled + learn(memory.recent);
}

/// An engine measures each axis in the kernel's sd along it.
Vec Reviewer::axis_units(const Levels& levels) { return (levels.kernel * levels.shape).cwiseSqrt(); }

std::vector<double> Reviewer::rebase(const State& next, const Mat& projection, const Vec& old_mean) const {
  const Regression& regression = next.regression;
  const Vec units = axis_units(regression.levels);
  std::vector<double> exchange;
  exchange.reserve(math::Rebase(layout_).size);
  append_rows(exchange, axis_units(state_.regression.levels).cwiseQuotient(units));
  append_rows(exchange, old_mean);
  append_rows(exchange, projection);
  append_rows(exchange, units.cwiseInverse().asDiagonal() * regression.mean(next.total).transpose());
  for (const Information& information : next.total)
    append_upper(exchange, regression.weights(information).root() / std::sqrt(regression.levels.kernel));
  return exchange;
}

void Reviewer::follow(std::int64_t rows, const RecentRows& recent, Engine& engine) {
  if ((rows_ += rows) < kRowsAReview) return;
  rows_ = 0;
  const std::size_t paths = paths_to_review(layout_);
  const Mat records = as_vector(engine.sample(paths, 0.5)).reshaped(layout_.record.size, paths);
  const Moves latest = moves_of(records, recent);
  waiting_ = waiting_.followed_by(latest);
  if (latest.size() == 0 || can_wait(latest)) return;
  review(records.middleRows(layout_.record.gp_mean, mean_.size()).rowwise().mean(), engine);
}

bool Reviewer::can_wait(const Moves& latest) const {
  if (state_.blocks < kEagerBlocks || waiting_.weight.sum() > (kLongestWait - 0.5) * kRowsAReview) return false;
  const Features features = state_.regression.basis.at(latest.from);
  Moves errors = latest;
  errors.change -= features.values * mean_;
  return state_.regression.squares(errors, features) < kSurprising * latest.weight.sum() * layout_.dim;
}

void Reviewer::review(const Vec& old_mean, Engine& engine) {
  State next = state_;
  digest(std::exchange(waiting_, waiting_.rows(0, 0)), next);
  if (next.memory.recent.size() == state_.memory.recent.size()) return;
  const bool tunes = std::min(state_.blocks, next.blocks) < kEagerBlocks ||
                     std::floor(next.blocks / kBlocksATuning) > std::floor(state_.blocks / kBlocksATuning);
  if (tunes) tune(next);
  const Basis& basis = next.regression.basis;
  const Mat projection =
      tunes ? basis.weights_from(state_.regression.basis) : Mat(Mat::Identity(basis.size(), basis.size()));
  const std::vector<double> exchange = rebase(next, projection, old_mean);
  // Rows so wild that the regression overflows teach it nothing.
  if (!(as_vector(exchange).array().abs() < 1e15).all()) return;
  take(std::move(next));
  write_values(engine);
  engine.rebase(exchange);
}

void Reviewer::start(Engine& engine) const {
  const Index size = state_.regression.basis.size();
  write_values(engine);
  engine.rebase(rebase(state_, Mat::Zero(size, size), Vec::Zero(layout_.dim * size)));
}

void Reviewer::end_rehearsal() {
  state_.total = faded(state_.total, kRehearsedShare);
  state_.memory.settled = faded(state_.memory.settled, kRehearsedShare);
  state_.memory.recent.weight *= kRehearsedShare;
  state_.blocks = std::min(state_.blocks, kRehearsedBlocks);
  rows_ = 0;
  waiting_ = waiting_.rows(0, 0);
  take(state_);
}

void Reviewer::write_values(Engine& engine) const {
  const Regression& regression = state_.regression;
  const math::Dynamics& dynamics = layout_.dynamics;
  std::vector<double> values = engine.values();
  std::vector<double> part;
  const auto place = [&](int offset) {
    std::ranges::copy(part, values.begin() + offset);
    part.clear();
  };
  math::Gp gp;
  pack_basis(regression.basis.gp(), regression.basis.whitening(), arguments_, gp, part);
  place(dynamics.gp.basis);
  const Axes axes = axes_.stretched(axis_units(regression.levels));
  for (const Mat& matrix : {axes.mixing, axes.unmixing, Mat(Mat::Constant(1, 1, axes.log_determinant))})
    append_rows(part, matrix);
  place(dynamics.noise.mixing);
  append_rows(part, (regression.ratios * (regression.levels.noise / regression.levels.kernel)).array().log());
  place(dynamics.log_variance);
  engine.set_values(values);
}

void Reviewer::describe(Spec& spec) const {
  const Levels& levels = state_.regression.levels;
  GpSpec& gp = spec.dynamics.gp = state_.regression.basis.gp();
  gp.variance.value.col(0).array() *= levels.kernel * levels.shape.array();
  gp.trend.value(0) = levels.trend / levels.kernel;
  Mat& noise = spec.dynamics.noise.value;
  noise *= levels.noise;
  if (learns_shape_) noise = noise.cwiseProduct(levels.shape);
}

template <class Self, class Visit>
void Reviewer::each_part(Self& state, GpSpec& gp, Moves& waiting, Visit visit) {
  visit("inducing points", gp.inducing.value);
  visit("length scales", gp.length_scale.value);
  visit("shape", state.regression.levels.shape);
  const auto visit_moves = [&](const std::string& name, auto& moves) {
    visit(name + " from", moves.from);
    visit(name + " change", moves.change);
    visit(name + " weight", moves.weight);
    visit(name + " noise", moves.noise);
  };
  visit_moves("recent", state.memory.recent);
  visit_moves("waiting", waiting);
  for (std::size_t f = 0; f < state.total.size(); ++f) {
    visit(concat("settled precision ", f + 1), state.memory.settled[f].precision);
    visit(concat("settled pull ", f + 1), state.memory.settled[f].pull);
    visit(concat("total precision ", f + 1), state.total[f].precision);
    visit(concat("total pull ", f + 1), state.total[f].pull);
  }
}

void Reviewer::save(Archive& archive) const {
  const Levels& levels = state_.regression.levels;
  archive.arrays["review"] = {static_cast<double>(rows_),
                              state_.blocks,
                              state_.turns,
                              state_.suspicion,
                              levels.noise,
                              levels.kernel,
                              levels.trend,
                              state_.creep};
  GpSpec gp = state_.regression.basis.gp();
  Moves waiting = waiting_;
  each_part(state_, gp, waiting, [&](const std::string& name, const auto& part) {
    archive.arrays["review " + name].assign(part.data(), part.data() + part.size());
  });
}

void Reviewer::restore(const Archive& archive) {
  const std::vector<double>& s = archive.array("review", 8);
  if (!(s[0] >= 0 && s[0] < kRowsAReview && s[2] >= 0 && s[2] < 1e15 && s[4] > 0 && s[5] > 0 && s[6] >= 0 && s[7] > 0))
    refuse("the part \"review\" is out of range.");
  rows_ = static_cast<std::int64_t>(s[0]);
  Levels& levels = state_.regression.levels;
  std::tie(state_.blocks, state_.turns, state_.suspicion, levels.noise, levels.kernel, levels.trend, state_.creep) =
      std::tie(s[1], s[2], s[3], s[4], s[5], s[6], s[7]);
  const auto room_for = [&](const std::string& name) {
    const Index count = std::ssize(archive.array("review " + name + " weight"));
    return Moves{Mat(count, arguments_.scale.size()), Mat(count, layout_.dim), Vec(count), Vec(count)};
  };
  state_.memory.recent = room_for("recent");
  waiting_ = room_for("waiting");
  GpSpec gp = state_.regression.basis.gp();
  each_part(state_, gp, waiting_, [&](const std::string& name, auto& part) {
    std::ranges::copy(archive.array("review " + name, part.size()), part.data());
  });
  state_.regression.basis = Basis(gp, arguments_);
  take(state_);
}

}  // namespace svmc::adapt
