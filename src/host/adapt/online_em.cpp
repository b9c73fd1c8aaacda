#include "host/adapt/online_em.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "host/adapt/innovations.hpp"
#include "host/adapt/tuning.hpp"
#include "math/history.hpp"
#include "math/rebase.hpp"
#include "support/text.hpp"

namespace svmc::adapt {
namespace {

// These are in blocks of kEmBlock rows. They trade cost for delay: a tuning costs about a hundred rows' filtering.
constexpr double kEagerBlocks = 16;       ///< each of the first few is an update and a tuning, while all is rough
constexpr double kLongestWait = 4;        ///< that are pooled into one update once the system is well known
constexpr double kBlocksATuning = 16;     ///< from then on
constexpr double kKeptBlocks = 4;         ///< whose transitions outlast a tuning, so that tunings overlap
constexpr double kBlocksAfterWarmUp = 4;  ///< what a warm-up pass counts as, so that the next starts eagerly

/// A tuning searches on all its transitions only if they are this few. It must end within a block.
constexpr Index kMostSearched = 256;

/// A block whose mean NIS passes this is not kept waiting. For 32 rows that is 4 sds of the χ².
constexpr double kUnusualNis = 2;

/// The share of its statistics that a warm-up pass hands on. The same rows are seen again, so all passes together
/// count for 0.2 + 0.2² + … = a quarter of the data.
constexpr double kWarmUpDiscount = 0.2;

/// Page's CUSUM test (1954): each update's log-likelihood ratio for a change, less the drift, is summed, and a change
/// is declared at the threshold. In nats; a steady stream gives a false alarm about once in e^10 updates.
constexpr double kCusumDrift = 1;
constexpr double kCusumThreshold = 10;

/// The level's NIS is averaged over about so many updates, and one may count for at most so much.
constexpr double kDriftMemory = 4;
constexpr double kMostDriftNis = 20;

/// The noise's step is kNoiseStep/√blocks, a Robbins–Monro schedule, with a floor so that it still tracks a change.
constexpr double kNoiseStep = 3;
constexpr double kLeastNoiseStep = 0.2;

/// One update may change the noise by a factor within these, so that one bad block cannot derail it.
constexpr double kLeastNoiseRatio = 0.25;
constexpr double kMostNoiseRatio = 10;

/// In the state's variances: a smaller step would be lost in float32's rounding of the state.
constexpr double kLeastNoise = 1e-11;

/// A noise of zero starts at this share of the kernel's variance, since the regression divides by it.
constexpr double kLeastNoiseToSignal = 1e-10;

/// In the state's variances, for counts. Their likelihood is flat on one side, so wider steps make a rate's logarithm
/// stray further, which asks for wider steps still. White noise would have 1.
constexpr double kMostCountNoise = 4;

/// How far the axes' shares of the noise may part from the start's, within what one float32 factor can serve.
constexpr double kMostAnisotropy = 1e4;

/// A larger weight has overflowed, or would when float32 squares it.
constexpr double kLargestWeight = 1e15;

/// A path for every so many particles, whose lines of ancestors then differ. Beyond kMostPaths, more add little.
/// Where rows say little, the noise that one path shows is a random walk, which may sink to nothing. A linear map's
/// paths cost so little that it always takes the most.
constexpr std::size_t kParticlesAPath = 200;
constexpr std::size_t kMostPaths = math::kLineages;

/// A row counts in proportion to its information, up to math::kFullInformation, and below this not at all.
constexpr double kLeastInformation = 1e-4;

/// A linear map's entries start with this variance about their first values, in inner units. It is then tuned.
constexpr double kLinearPriorVariance = 0.01;

/// In widths of the visited box: how far linear dynamics that are not explosive may carry the state, as along a ramp.
constexpr double kLinearMargin = 100;

GpSpec basis_of(const Spec& spec) {
  if (!spec.dynamics.least_squares) return spec.dynamics.gp;
  GpSpec trend;
  trend.inducing.value = Mat(0, spec.arguments());
  trend.trend.value = Mat::Constant(1, 1, kLinearPriorVariance);
  trend.trend.learn = trend.diffusion.learn = true;
  return trend;
}

Mat linear_start(const Spec& spec, const Frames& frames) {
  if (!spec.dynamics.least_squares) return {};
  const Affine map = inner_dynamics(spec, frames)[0];
  return side_by_side(map.weights, map.offset);
}

template <class... Parts>
std::vector<double> packed(const Parts&... parts) {
  std::vector<double> all;
  (append_rows(all, parts), ...);
  return all;
}

}  // namespace

void Revision::apply_to(Engine& engine) const {
  for (const Values& part : parts) engine.set_values(part.first, part.values);
  if (!rebase.empty()) engine.rebase(rebase);
}

std::size_t OnlineEm::paths() const {
  if (layout_.dynamics.gp.points == 0) return kMostPaths;
  return std::clamp<std::size_t>(layout_.particles / kParticlesAPath, 1, kMostPaths);
}

OnlineEm::OnlineEm(const Spec& spec, const Program& program)
    : layout_(program.layout),
      arguments_(argument_frame(spec, program.frames)),
      axes_(process_axes(spec, program.frames)),
      linear_start_(linear_start(spec, program.frames)),
      counts_(spec.emission.counts()),
      learns_noise_(spec.dynamics.noise.learn),
      learns_shape_(learns_noise_ && (is_linear() || spec.dynamics.gp.variance.learn) && is_diagonal(axes_.mixing)),
      state_{{{basis_of(spec), arguments_},
              {.trend = basis_of(spec).trend.value(0), .shape = Vec::Ones(spec.dim)},
              axes_.variances.head(layout_.dynamics.variances).cwiseMax(kLeastNoiseToSignal)},
             {},
             {}} {
  state_.total = state_.regression.nothing();
  state_.memory = {state_.total, {Mat(0, arguments_.scale.size()), Mat(0, spec.dim), {}, {}}};
  waiting_ = state_.memory.recent;
  take(state_);
}

void OnlineEm::take(State next) {
  state_ = std::move(next);
  mean_ = state_.regression.mean(state_.total);
}

/// Path after path, and each in order of time. Near a trial's start a delay state's past is not its own.
Transitions OnlineEm::transitions_of(const EmBlock& block) const {
  const RecentRows& recent = block.rows;
  const int dim = layout_.dim;
  const int lags = layout_.lags;
  std::vector<int> usable;
  for (int back = kEmBlock - 1; back >= 0; --back) {
    bool whole = block.informations[kEmBlock - 1 - back] > kLeastInformation;
    for (int near = std::max(back - lags + 1, 0); near < back + lags; ++near) whole = whole && !recent.restarts(near);
    if (whole) usable.push_back(back);
  }
  const Index count = block.paths.cols() * std::ssize(usable);
  Transitions transitions{Mat(count, arguments_.scale.size()), Mat(count, dim),
                          Vec::Constant(count, 1 / static_cast<double>(block.paths.cols())),
                          Vec::Constant(count, state_.regression.levels.noise)};
  Mat inputs(layout_.inputs, count);
  Index i = 0;
  for (const auto path : block.paths.colwise()) {
    for (const Index back : usable) {
      recent.inputs(static_cast<int>(back), {inputs.col(i).data(), static_cast<std::size_t>(layout_.inputs)});
      transitions.from.row(i).head(dim * lags) = path.segment(dim * (back + 1), dim * lags);
      transitions.weight[i] *= std::min(1.0, block.informations[kEmBlock - 1 - back] / math::kFullInformation);
      transitions.change.row(i++) = path.segment(dim * back, dim) - path.segment(dim * (back + 1), dim);
    }
  }
  transitions.from.rightCols(layout_.inputs).setZero();
  transitions.from = arguments_.user_rows(transitions.from);
  transitions.from.rightCols(layout_.inputs) = inputs.transpose();
  if (is_linear()) {
    const Mat inner = side_by_side(arguments_.inner_rows(transitions.from), Vec::Ones(count));
    transitions.change += inner.leftCols(dim) - inner * linear_start_.transpose();
  }
  transitions.change *= axes_.unmixing.transpose();
  return transitions;
}

/// A plant's operating point may drift while its dynamics stay. Whatever share of the blocks' mean errors is more than
/// chance explains is taken for that, and all the past is moved to the new level.
void OnlineEm::shift_level(const Transitions& transitions, const Features& features, State& next) {
  const Drift drift = measure_drift(next.regression, next.total, transitions, features);
  next.level_drift += (std::min(drift.nis, kMostDriftNis) - next.level_drift) / kDriftMemory;
  const Vec shift = std::max(0.0, 1 - 2 / next.level_drift) * drift.errors;
  next.memory.recent.change.rowwise() += shift.transpose();
  const Index each = next.regression.axes_each();
  for (Statistics* statistics : {&next.total, &next.memory.past}) {
    for (Index f = 0; f < next.regression.factors(); ++f)
      (*statistics)[f].vector += (*statistics)[f].precision.rightCols(1) * shift.segment(f, each).transpose();
  }
}

void OnlineEm::accumulate(Transitions transitions, State& next) const {
  Regression& regression = next.regression;
  const Features features = regression.basis.at(transitions.from);
  drop_outliers(regression, next.total, transitions, features, layout_.lags);
  const double blocks = transitions.weight.sum() / kEmBlock;
  if (blocks == 0) return;
  if (regression.basis.gp().diffusion.learn) {
    const Forgetting forgetting = weigh_forgetting(regression, next.total, transitions, features);
    next.cusum = std::max(0.0, next.cusum + forgetting.gain - kCusumDrift);
    if (next.cusum > kCusumThreshold && forgetting.gain > 0) {
      next.total = discounted(next.total, forgetting.share);
      next.memory.past = discounted(next.memory.past, forgetting.share);
      next.memory.recent.weight *= forgetting.share;
      regression = Forgetting::widened(regression);
      next.blocks = std::min(next.blocks, kEagerBlocks / 2);
      next.cusum = kCusumThreshold;  // one block seldom shows how much has changed, so the next may discount it further
    }
  }
  if (regression.basis.gp().diffusion.learn && trend_size(regression.basis.gp()) > 0)
    shift_level(transitions, features, next);
  next.total = next.total + regression.learn(transitions, features);
  next.memory.recent = next.memory.recent.followed_by(transitions);
  next.blocks +=
      static_cast<double>((transitions.weight.array() > 0).count()) / static_cast<double>(kEmBlock * paths());
  if (!learns_noise_) return;

  const Vec ratios = noise_ratios(regression, next.total, transitions, features).cwiseMin(kMostNoiseRatio);
  const double gain = std::min(std::clamp(kNoiseStep / std::sqrt(next.blocks), kLeastNoiseStep, 1.0) * blocks, 1.0);
  Levels& levels = regression.levels;
  levels.noise = std::max(levels.noise * std::max(kLeastNoiseRatio, 1 + gain * (ratios.mean() - 1)),
                          kLeastNoise / (regression.ratios.minCoeff() * axes_.mixing.cwiseAbs2().maxCoeff()));
  if (learns_shape_)
    levels.shape = (levels.shape.array() * (1 + gain / 2 * (ratios.array() / ratios.mean() - 1)))
                       .max(1 / kMostAnisotropy)
                       .min(kMostAnisotropy);
  if (!counts_) return;
  const Vec variances = regression.ratios.replicate(regression.axes_each(), 1).cwiseProduct(levels.shape);
  levels.noise = std::min(levels.noise, kMostCountNoise / (axes_.mixing.cwiseAbs2() * variances).maxCoeff());
}

void OnlineEm::tune(State& next) const {
  Regression& regression = next.regression;
  Memory& memory = next.memory;
  // The paths are much alike. An odd stride takes about one path's worth, and meets each of a block's rows.
  const auto stride = static_cast<Index>(memory.recent.size() > kMostSearched ? paths() | 1 : 1);
  Memory searched{std::move(memory.past), memory.recent.thinned(stride)};
  if (regression.basis.gp().inducing.learn) move_inducing(regression, searched);
  tune_kernel(regression, searched, static_cast<std::int64_t>(next.turns++));
  memory.past = std::move(searched.past);
  const auto learn = [&](const Transitions& transitions) {
    return regression.learn(transitions, regression.basis.at(transitions.from));
  };
  const Index kept = std::min<Index>(memory.recent.size(), static_cast<Index>(paths() * kKeptBlocks * kEmBlock));
  memory.past = memory.past + learn(memory.recent.rows(0, memory.recent.size() - kept));
  memory.recent = memory.recent.rows(memory.recent.size() - kept, kept);
  next.total = memory.past + learn(memory.recent);
}

/// An engine measures each axis in the kernel's sd along it.
Vec OnlineEm::axis_units(const Levels& levels) { return (levels.kernel * levels.shape).cwiseSqrt(); }

std::vector<double> OnlineEm::rebase(const State& next, const Mat& projection) const {
  const Regression& regression = next.regression;
  const Vec units = axis_units(regression.levels);
  std::vector<double> exchange;
  exchange.reserve(math::Rebase(layout_).size);
  append_rows(exchange, axis_units(state_.regression.levels).cwiseQuotient(units));
  append_rows(exchange, Vec::Zero(mean_.size()));
  append_rows(exchange, projection);
  append_rows(exchange, units.cwiseInverse().asDiagonal() * regression.mean(next.total).transpose());
  for (const InformationForm& information : next.total)
    append_upper(exchange, regression.weights(information).root() / std::sqrt(regression.levels.kernel));
  return exchange;
}

Revision OnlineEm::learn(const EmBlock& block) {
  const Transitions latest = transitions_of(block);
  waiting_ = waiting_.followed_by(latest);
  return latest.size() == 0 || can_wait(latest) ? Revision{} : update();
}

bool OnlineEm::can_wait(const Transitions& latest) const {
  const auto rows = static_cast<double>(waiting_.size()) / static_cast<double>(paths());
  if (state_.blocks < kEagerBlocks || rows > (kLongestWait - 0.5) * kEmBlock) return false;
  const Features features = state_.regression.basis.at(latest.from);
  Transitions errors = latest;
  errors.change -= features.values * mean_;
  return state_.regression.squares(errors, features) < kUnusualNis * latest.weight.sum() * layout_.dim;
}

Revision OnlineEm::update() {
  State next = state_;
  accumulate(std::exchange(waiting_, waiting_.rows(0, 0)), next);
  if (next.memory.recent.size() == state_.memory.recent.size()) return {};
  const bool tunes = std::min(state_.blocks, next.blocks) < kEagerBlocks ||
                     std::floor(next.blocks / kBlocksATuning) > std::floor(state_.blocks / kBlocksATuning);
  if (tunes) tune(next);
  const Basis& basis = next.regression.basis;
  const Mat projection = tunes && !is_linear() ? basis.weights_from(state_.regression.basis)
                                               : Mat(Mat::Identity(basis.size(), basis.size()));
  std::vector<double> exchange = rebase(next, projection);
  // An update that overflows is dropped.
  if (!(as_vector(exchange).array().abs() < kLargestWeight).all()) return {};
  take(std::move(next));
  return is_linear() ? values() : Revision{values().parts, std::move(exchange)};
}

Revision OnlineEm::start() const {
  if (is_linear()) return values();
  const Index size = state_.regression.basis.size();
  return {values().parts, rebase(state_, Mat::Zero(size, size))};
}

void OnlineEm::end_warm_up_pass() {
  state_.total = discounted(state_.total, kWarmUpDiscount);
  state_.memory.past = discounted(state_.memory.past, kWarmUpDiscount);
  state_.memory.recent.weight *= kWarmUpDiscount;
  state_.blocks = std::min(state_.blocks, kBlocksAfterWarmUp);
  waiting_ = waiting_.rows(0, 0);
  take(state_);
}

Revision OnlineEm::values() const { return is_linear() ? linear_values() : gp_values(); }

Revision OnlineEm::linear_values() const {
  const Regression& regression = state_.regression;
  const math::Dynamics& dynamics = layout_.dynamics;
  const Mat map = linear_start_ + axes_.mixing * mean_.transpose();
  std::vector<double> layer = packed(map.leftCols(map.cols() - 1), map.rightCols(1));
  if (learns_noise_)  // which follows the offset
    append_rows(layer,
                (regression.levels.noise * regression.ratios.cwiseProduct(regression.levels.shape)).array().log());
  const double margin = is_explosive(map.leftCols(layout_.dim * layout_.lags)) ? 1 : kLinearMargin;
  return {{{dynamics.map.layers[0].weights, layer}, {dynamics.region.margin, {margin}}}, {}};
}

Revision OnlineEm::gp_values() const {
  const Regression& regression = state_.regression;
  const math::Dynamics& dynamics = layout_.dynamics;
  std::vector<double> basis;
  math::Gp gp;
  pack_basis(regression.basis.gp(), regression.basis.whitening(), arguments_, gp, basis);
  const Axes axes = axes_.stretched(axis_units(regression.levels));
  const Vec variances = regression.ratios * (regression.levels.noise / regression.levels.kernel);
  return {{{dynamics.gp.basis, basis},
           {dynamics.noise.mixing, packed(axes.mixing, axes.unmixing, Mat::Constant(1, 1, axes.log_determinant))},
           {dynamics.log_variance, packed(variances.array().log())}},
          {}};
}

void OnlineEm::describe(Spec& spec) const {
  if (is_linear()) return;  // the engine's values have it all
  const Levels& levels = state_.regression.levels;
  GpSpec& gp = spec.dynamics.gp = state_.regression.basis.gp();
  gp.variance.value.col(0).array() *= levels.kernel * levels.shape.array();
  gp.trend.value(0) = levels.trend / levels.kernel;
  Mat& noise = spec.dynamics.noise.value;
  noise *= levels.noise;
  if (learns_shape_) noise = noise.cwiseProduct(levels.shape);
}

template <class Self, class Visit>
void OnlineEm::each_part(Self& state, GpSpec& gp, Transitions& waiting, Visit visit) {
  visit("inducing points", gp.inducing.value);
  visit("length scales", gp.length_scale.value);
  visit("shape", state.regression.levels.shape);
  const auto visit_moves = [&](const std::string& name, auto& transitions) {
    visit(name + " from", transitions.from);
    visit(name + " change", transitions.change);
    visit(name + " weight", transitions.weight);
    visit(name + " noise", transitions.noise);
  };
  visit_moves("recent", state.memory.recent);
  visit_moves("waiting", waiting);
  for (std::size_t f = 0; f < state.total.size(); ++f) {
    visit(concat("settled precision ", f + 1), state.memory.past[f].precision);
    visit(concat("settled pull ", f + 1), state.memory.past[f].vector);
    visit(concat("total precision ", f + 1), state.total[f].precision);
    visit(concat("total pull ", f + 1), state.total[f].vector);
  }
}

void OnlineEm::save(Archive& archive, std::size_t rows) const {
  const Levels& levels = state_.regression.levels;
  archive.arrays["review"] = {
      static_cast<double>(rows), state_.blocks, state_.turns, state_.cusum, levels.noise, levels.kernel, levels.trend,
      state_.level_drift};
  GpSpec gp = state_.regression.basis.gp();
  Transitions waiting = waiting_;
  each_part(state_, gp, waiting, [&](const std::string& name, const auto& part) {
    archive.arrays["review " + name].assign(part.data(), part.data() + part.size());
  });
}

std::size_t OnlineEm::restore(const Archive& archive) {
  const std::vector<double>& s = archive.array("review", 8);
  if (!(s[0] >= 0 && s[0] < kEmBlock && s[2] >= 0 && s[2] < 1e15 && s[4] > 0 && s[5] > 0 && s[6] >= 0 && s[7] > 0))
    refuse("the part \"review\" is out of range.");
  Levels& levels = state_.regression.levels;
  std::tie(state_.blocks, state_.turns, state_.cusum, levels.noise, levels.kernel, levels.trend, state_.level_drift) =
      std::tie(s[1], s[2], s[3], s[4], s[5], s[6], s[7]);
  const auto room_for = [&](const std::string& name) {
    const Index count = std::ssize(archive.array("review " + name + " weight"));
    return Transitions{Mat(count, arguments_.scale.size()), Mat(count, layout_.dim), Vec(count), Vec(count)};
  };
  state_.memory.recent = room_for("recent");
  waiting_ = room_for("waiting");
  GpSpec gp = state_.regression.basis.gp();
  each_part(state_, gp, waiting_, [&](const std::string& name, auto& part) {
    std::ranges::copy(archive.array("review " + name, part.size()), part.data());
  });
  state_.regression.basis = Basis(gp, arguments_);
  take(state_);
  return static_cast<std::size_t>(s[0]);
}

}  // namespace svmc::adapt
