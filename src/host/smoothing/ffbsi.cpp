#include "host/smoothing/ffbsi.hpp"

#include <cmath>

#include "host/analysis/moments.hpp"
#include "host/engine/arena.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

constexpr std::uint32_t kMetropolisSteps = 3;

std::vector<std::uint64_t> running_sums(const std::vector<double>& weights) {
  std::vector<std::uint64_t> sums;
  sums.reserve(weights.size());
  std::uint64_t total = 0;
  for (const double weight : weights) sums.push_back(total += math::integer_weight(weight, math::weight_unit(1)));
  return sums;
}

}  // namespace

void BackwardSampler::see(Generation generation) {
  if (generation.restart) sample_trial();
  if (model_.clock) {
    const RowView& row = rows_[generation.estimate.step - 1];
    passages_.push_back(model_.clock->pass(row.time, row.restart, row.observation));
  }
  trial_.push_back(std::move(generation));
}

std::vector<Estimate> BackwardSampler::finish() {
  sample_trial();
  return std::move(smoothed_);
}

void BackwardSampler::sample_trial() {
  if (trial_.empty()) return;
  Particles drawn = trial_.back().cloud;
  const auto count = static_cast<std::uint32_t>(drawn.weights.size());
  const std::vector<std::uint64_t> sums = running_sums(drawn.weights);
  std::vector<std::uint32_t> lines(count);
  for (std::uint32_t k = 0; k < count; ++k) lines[k] = math::pick(sums.data(), count, (k + 0.5) / count);
  std::ranges::fill(drawn.weights, 1);
  for (std::size_t t = trial_.size(); t-- > 0;) {
    for (std::uint32_t k = 0; k < count; ++k)
      std::ranges::copy(trial_[t].cloud.states.row(lines[k]), &drawn.states(k, 0));
    describe(drawn, trial_[t].periods, trial_[t].estimate);
    if (t > 0) step_back(trial_[t], trial_[t - 1].cloud, lines);
  }
  for (Generation& generation : trial_) smoothed_.push_back(std::move(generation.estimate));
  trial_.clear();
}

void BackwardSampler::step_back(const Generation& later, const Particles& earlier, std::vector<std::uint32_t>& lines) {
  const auto count = static_cast<std::uint32_t>(lines.size());
  const std::int64_t step = later.estimate.step;
  model_.open_step(rows_[step - 1].inputs, step - trial_[0].estimate.step + 1);
  const std::vector<std::uint32_t> reached = lines;
  for (std::uint32_t& line : lines) line = later.ancestors[line];
  if (model_.clock) model_.gap = passages_[step - 1];
  if (model_.gap && model_.gap->steps == 0) return;
  if (model_.gap && model_.gap->steps > 1)
    refuse("ffbsi needs the density of a row's move, but row ", step, " is ", model_.gap->steps,
           " steps after the last. Use fixed-lag.");

  // A mechanism's noise may depend on the state.
  Mat means = to_eigen(earlier.states).transpose();
  std::vector<Mat> whitenings;
  for (auto mean : means.colwise()) {
    model_.aim(mean);
    mean = model_.next();
    if (!model_.gap && !whitenings.empty()) continue;
    const Mat root = model_.noise_root();
    whitenings.push_back(inverse_lower(cholesky_factor(root * root.transpose())));
  }
  if (std::ranges::all_of(whitenings, [](const Mat& whitening) { return whitening.size() == 0; }))
    refuse("the noise before row ", step, " is zero or singular, so ffbsi has no transition density. Use fixed-lag.");
  const Mat states = to_eigen(later.cloud.states).transpose();

  const std::vector<std::uint64_t> sums = running_sums(earlier.weights);
  const math::Draws draws{seed_, static_cast<std::uint64_t>(step), math::Purpose::backward_choice};
  const double degrees = model_.layout().dynamics.degrees;
  Vec gap(states.rows());
  Vec standard(states.rows());
  for (std::uint32_t k = 0; k < count; ++k) {
    const auto energy = [&](std::uint32_t from) {
      const Mat& whitening = whitenings[model_.gap ? from : 0];
      if (whitening.size() == 0) return HUGE_VAL;
      gap = states.col(reached[k]) - means.col(from);
      standard.noalias() = whitening * gap;
      const double square = standard.squaredNorm();
      return (degrees > 0 ? (degrees + model_.layout().dim) * std::log1p(square / degrees) : square) / 2 -
             (model_.gap ? whitening.diagonal().array().log().sum() : 0);
    };
    double own = energy(lines[k]);
    for (std::uint32_t move = 0; move < kMetropolisSteps; ++move) {
      const std::uint32_t other = math::pick(sums.data(), count, draws.fraction<DoubleLanes>(k, 2 * move));
      const double tried = energy(other);
      if (draws.fraction<DoubleLanes>(k, 2 * move + 1) < std::exp(own - tried))
        std::tie(lines[k], own) = std::pair(other, tried);
    }
  }
}

void check_backward_sampling(const Spec& spec, std::size_t longest_trial) {
  const Param& noise = spec.dynamics.noise;
  if (spec.dynamics.kind == DynamicsKind::gp || spec.lags > 1) {
    refuse("ffbsi cannot serve ", spec.lags > 1 ? "state.lags" : "gp dynamics",
           ", where a move depends on more than the last state. Use fixed-lag.");
  }
  if (const std::string why_not = spec.mechanism ? spec.mechanism->why_no_density() : ""; !why_not.empty())
    refuse("ffbsi has no transition density, since ", why_not, ". Use fixed-lag.");
  if (noise.given() && cholesky_factor(noise.square()).size() == 0)
    refuse(noise.name(), " is zero or singular, so ffbsi has no transition density. Use fixed-lag.");
  const double bytes = static_cast<double>(longest_trial) * static_cast<double>(spec.particles) * (8 * spec.dim + 12);
  if (bytes > static_cast<double>(usable_memory())) {
    refuse("ffbsi would keep ", bytes_text(bytes),
           " of particles, more than this machine has. Use fewer, or fixed-lag.");
  }
}

}  // namespace svmc
