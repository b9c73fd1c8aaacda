#include "host/analysis/host_model.hpp"

#include <limits>

#include "host/analysis/belief.hpp"
#include "math/learning.hpp"
#include "math/paths.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

using L = DoubleLanes;

}  // namespace

void refuse_unstable(std::uint64_t step) {
  refuse("the state is not finite at step ", step + 1, ": the dynamics are unstable, or undefined there.");
}

void refuse_channel(int channel, std::uint64_t step) {
  refuse("channel ", channel + 1, " is not finite at step ", step + 1,
         ": the dynamics are unstable, or the emission is undefined there.");
}

HostModel::HostModel(const Spec& spec, const Program& program, std::vector<double> values)
    : model_(program.layout),
      frames_(program.frames),
      extrapolates_(model_.dynamics.gp.points > model_.dynamics.gp.inducing ||
                    (spec.dynamics.least_squares && is_explosive(spec.dynamics.network.layers[0].weights.value)) ||
                    (spec.dynamics.kind == DynamicsKind::mlp && spec.dynamics.network.layers.back().weights.learn)),
      encoder_(spec, program),
      recent_(spec),
      trend_(spec.dynamics.gp.trend.value.sum()),
      mechanism_(spec.mechanism),
      tables_(program.table_data()),
      periods_(program.periods),
      values_(std::move(values)),
      work_(2 * static_cast<std::size_t>(model_.work.size)) {
  model_.learning.frozen = model_.learning.by_em = false;
  if (model_.emission.correlated) {
    channel_noise_ = spec.emission.noise.value;
    channel_root_ = frames_.channels.scale.cwiseInverse().asDiagonal() * cholesky_factor(channel_noise_);
  }
  if (mechanism_) {
    clock.emplace(mechanism_->time);
    calls_ = mechanism_->calls();
    Index weights = 0;
    for (const UnknownFunction& function : mechanism_->functions) weights += function.weights();
    weight_mean = Vec::Zero(weights);
    weight_covariance = Mat::Identity(weights, weights);
  } else {
    prior_ = {spec.mean.value, spec.variance.square()};
    noise_ = spec.dynamics.noise.square();
  }
}

void HostModel::open_step(std::span<const double> inputs, std::int64_t time, bool restart) {
  const std::vector unseen(model_.channels, std::numeric_limits<double>::quiet_NaN());
  std::vector<double> lagged(model_.inputs);
  recent_.push(inputs, restart);
  recent_.settle(1);
  recent_.inputs(0, lagged);
  // A mechanism may take steps after its start, so there `prior` gives that.
  encoder_.encode({unseen, lagged, restart && !mechanism_},
                  std::span(values_).subspan(model_.row.restart, model_.row.size));
  values_[model_.time] = static_cast<double>(time);
  math::State<double> state{};
  state.values = values_.data();
  math::refresh_model(math::OfMaps{}, DoubleTeam{}, model_, state);
}

void HostModel::open_steady_step(std::span<const double> inputs, std::int64_t time) {
  open_step(inputs, time, true);
  open_step(inputs, time);
  if (!mechanism_) return;
  const Passage passage = Clock(*clock).pass(clock->next_time(), false);
  set_time(passage.time, passage.duration);
  set_trial(passage.trial);
}

void HostModel::set_trial(std::int64_t trial) { values_[model_.row.trial] = static_cast<double>(trial); }

void HostModel::set_time(double time, double duration) {
  values_[model_.time] = time;
  if (mechanism_) values_[model_.row.duration] = duration;
}

void HostModel::place(const Vec& states, int offset) {
  for (Index first = 0; first < states.size(); first += model_.dim) {
    for (Index i = 0; i < model_.dim; ++i)
      work_[offset + first + i] = (states[first + i] - frames_.state.centre[i]) / frames_.state.scale[i];
  }
}

void HostModel::aim(const Vec& state) {
  aim_.resize(Index{model_.dim} * model_.lags);
  for (Index first = 0; first < aim_.size(); first += state.size()) aim_.segment(first, state.size()) = state;
  if (model_.dynamics.gp.points > 0) load_aim();
}

void HostModel::load_aim() {
  place(aim_, model_.work.previous);
  math::load_previous(tile(), &work_[model_.work.previous]);
  math::run_dynamics_layers(tile());
}

Vec HostModel::next(std::span<const double> record) {
  if (!mechanism_) return predict(record);
  if (!mechanism_->is_gaussian_step())
    refuse("the dynamics make random draws of their own, so they are no function of the state. Use forecast.");
  const Passage passage = gap ? *gap : Clock(*clock).pass(clock->next_time(), false);
  const Vec from = aim_;
  const Belief start = with_weights(*this, {from, Mat::Zero(model_.dim, model_.dim)});
  Belief crossed = cross_gap(*this, start, passage, Linearising::tangent).belief.head(model_.dim);
  aim_ = from;
  noise_ = std::move(crossed.covariance);
  return crossed.mean;
}

Vec HostModel::step_from(const Vec& state) {
  aim(state);
  return predict({});
}

Mat HostModel::step_noise() const {
  if (!mechanism_) return noise_;
  const Mat root = root_of(model_.dynamics.noise, math::formula_output(model_.dynamics.map.formulas, model_.dim));
  return root * root.transpose();
}

Vec HostModel::step_calling(const Vec& state, const Vec& calls) {
  const math::Formulas& step = model_.dynamics.map.formulas;
  place(state, model_.work.previous);
  std::ranges::copy(calls, &work_[model_.work.features]);
  math::run_formulas(tile(), step);
  const Vec outputs = as_vector(std::span(work_).subspan(step.results, step.outputs));
  return stacked(outputs.head(model_.dim), outputs.tail(step.outputs - 2 * model_.dim));
}

Mat HostModel::slopes_calling() {
  const math::Formulas& step = model_.dynamics.map.formulas;
  Mat slopes(step.outputs - model_.dim, model_.dim + std::ssize(calls_));
  Eigen::Map<Vec> adjoints(tile().adjoint(0), step.results + step.length);
  for (Index row = 0; row < slopes.rows(); ++row) {
    adjoints.setZero();
    adjoints[step.results + row + (row < model_.dim ? 0 : model_.dim)] = 1;
    math::pull_formulas(tile(), step, math::NoGradient{});
    slopes.row(row) << adjoints.segment(model_.work.previous, model_.dim).transpose(),
        adjoints.segment(model_.work.features, std::ssize(calls_)).transpose();
  }
  return slopes;
}

double HostModel::step_error(const Vec& state, const Vec& signs) {
  place(state, model_.work.previous);
  std::ranges::copy(signs, &values_[model_.row.walks]);
  math::run_routine<math::kDensities>(tile(), model_.mechanism.judge);
  return work_[model_.work.log_weight];
}

std::pair<Vec, Mat> HostModel::prior() {
  if (!mechanism_) return prior_;
  place(Vec::Zero(model_.dim), model_.work.previous);
  math::run_routine<math::kDensities>(tile(), model_.mechanism.start);
  const Mat root = root_of(model_.prior, model_.work.spread);
  return {as_vector(std::span(work_).subspan(model_.work.predicted, model_.dim)), root * root.transpose()};
}

Vec HostModel::predict(std::span<const double> record) {
  if (model_.dynamics.gp.points == 0) load_aim();  // a map's prediction may overwrite its input
  auto* const unchanged = const_cast<double*>(record.data());
  math::finish_prediction<false>(tile(), unchanged, unchanged);
  return frames_.state.centre +
         frames_.state.scale.cwiseProduct(Eigen::Map<const Vec>(&work_[model_.work.predicted], model_.dim));
}

Mat HostModel::root_of(const math::Noise& noise, int spread) const {
  const Eigen::Map<const Mat> transposed_mixing(&values_[noise.mixing], model_.dim, model_.dim);
  return frames_.state.scale.asDiagonal() * transposed_mixing.transpose() *
         Eigen::Map<const Vec>(&work_[spread], model_.dim).asDiagonal();
}

Mat HostModel::noise_root() const {
  return mechanism_ ? symmetric_root(noise_) : root_of(math::noise_of(tile()), model_.work.spread);
}

double HostModel::ignorance() const {
  const math::Gp& gp = model_.dynamics.gp;
  if (gp.points == 0) return 0;
  const Vec trend = as_vector(std::span(work_).subspan(model_.work.features + gp.inducing, gp.points - gp.inducing));
  return (std::pow(work_[model_.work.spread], 2) - std::pow(values_[model_.dynamics.noise.sd], 2)) /
         (work_[model_.work.prior_variance] + trend_ * trend.squaredNorm() + 1e-300);
}

void HostModel::run_emission(std::span<double> eta) {
  if (mechanism_ && mechanism_->has_own_likelihood()) refuse("emission.log_density gives the channels no mean.");
  math::run_hidden(tile(), model_.emission.map);
  math::run_outputs(tile(), model_.emission.map, 0, model_.channels, eta.data());
  for (int c = 0; c < model_.channels; ++c) eta[c] = frames_.channels.user(c, eta[c]);
}

Vec HostModel::emit(const Vec& state) {
  Vec eta(model_.channels);
  place(state, model_.work.state);
  run_emission({eta.data(), static_cast<std::size_t>(eta.size())});
  return eta;
}

Vec HostModel::expect(const Vec& state) {
  Vec means = emit(state);
  for (int c = 0; c < model_.channels && math::uses(model_.emission, ~math::kContinuous); ++c)
    means[c] = channel(c).mean(means[c]);
  return means;
}

void HostModel::decode(const Vec& state, double weight, std::span<double> sums) {
  place(state, model_.work.state);
  math::add_channel_moments<true>(tile(), weight, math::Gradient<L>{sums.data(), 1});
}

double HostModel::emission_variance(int channel) const {
  const math::Emission& emission = model_.emission;
  const double inner =
      emission.varying_noise ? work_[math::noise_output(model_, channel)] : 1 / values_[emission.constant + channel];
  return inner * std::pow(frames_.channels.scale[channel], 2);
}

Mat HostModel::emission_noise() const {
  if (model_.emission.correlated) return channel_noise_;
  return Vec::NullaryExpr(model_.channels, [&](Index c) { return emission_variance(static_cast<int>(c)); });
}

void HostModel::differentiate(const math::Map& map, const Frame& outputs, bool parameters, Linearisation& result) {
  const Index count = result.value.size();
  const auto pull = [&](Index row, const auto& sink) {
    double delta = outputs.scale[row];
    math::clear_adjoints(tile(), map);
    math::pull_outputs(tile(), map, static_cast<int>(row), 1, &delta, sink);
    math::pull_hidden(tile(), map, sink);
  };
  Mat by_parameters = Mat::Zero(parameters ? model_.learning.model.end : 0, count);
  result.by_state.resize(count, model_.dim);
  for (Index row = 0; row < count; ++row) {
    if (parameters) pull(row, math::Gradient<L>{by_parameters.col(row).data(), 1});
    pull(row, math::NoGradient{});
    result.by_state.row(row) =
        Eigen::Map<const Vec>(tile().adjoint(map.input), model_.dim).cwiseQuotient(frames_.state.scale);
  }
  result.by_parameters = by_parameters.transpose();
}

Linearisation HostModel::linearise_dynamics(const Vec& state, bool parameters) {
  Linearisation result{step_from(state), {}, {}};
  differentiate(model_.dynamics.map, frames_.state, parameters, result);
  return result;
}

Linearisation HostModel::linearise_emission(const Vec& state, bool parameters) {
  Linearisation result{emit(state), {}, {}};
  differentiate(model_.emission.map, frames_.channels, parameters, result);
  return result;
}

void HostModel::move(std::span<double> record, const math::Draws& draws) {
  const math::Tile<L> here = tile();
  math::load_previous(here, record.data());
  math::run_dynamics_layers(here);
  math::finish_prediction<true>(here, record.data(), record.data());
  math::draw_spread(here, draws, 0, 0);
  math::draw_normals<L>(draws, 0, 0, here.at(model_.work.error), model_.dim);
  math::state_from_error(here);
  math::write_child(here, record.data(), record.data());
  if (!as_vector(record.first(model_.dim)).allFinite()) refuse_unstable(draws.step);
}

void HostModel::diffuse(std::span<double> record, std::uint64_t step) {
  if (math::diffuses_at(model_, step)) math::diffuse(tile(), record.data());
}

void HostModel::observe(math::Tick tick, std::span<double> state, std::span<double> draw) {
  for (int i = 0; i < model_.dim; ++i) state[i] = frames_.state.user(i, work_[model_.work.state + i] = state[i]);
  const Mat root_by_rows = channel_root_.transpose();
  Vec means(model_.channels);
  math::draw_channels(tile(), tick.draws(math::Purpose::observation), 0,
                      model_.emission.correlated ? root_by_rows.data() : nullptr, means.data(), draw.data());
  for (int c = 0; c < model_.channels; ++c) {
    draw[c] = frames_.channels.user(c, draw[c]);
    if (!std::isfinite(draw[c])) refuse_channel(c, tick.step);
  }
}

}  // namespace svmc
