#include "host/analysis/path_sampler.hpp"

#include <limits>
#include <random>

#include "host/io/text.hpp"
#include "math/learning.hpp"

namespace svmc {
namespace {

/// The bits of one path and step, for the standard library's distributions.
class PhiloxBits {
 public:
  using result_type = std::uint64_t;
  PhiloxBits(const math::Draws& draws, std::uint32_t path) : draws_(draws), path_(path) {}
  static constexpr result_type min() { return 0; }
  static constexpr result_type max() { return std::numeric_limits<result_type>::max(); }

  result_type operator()() {
    const auto block = draws_.bits<DoubleLanes>(path_, drawn_++);
    return result_type{block.a} << 32 | block.b;
  }

 private:
  math::Draws draws_;
  std::uint32_t path_;
  std::uint32_t drawn_ = 0;
};

double draw_count(math::Family family, double mean, PhiloxBits& bits) {
  if (family == math::Family::bernoulli) return std::bernoulli_distribution(mean)(bits) ? 1 : 0;
  if (mean > 1e15) return std::round(mean);
  return mean > 0 ? static_cast<double>(std::poisson_distribution<std::int64_t>(mean)(bits)) : 0;
}

}  // namespace

PathSampler::PathSampler(const Spec& spec, const Program& program, std::vector<double> values)
    : model_(program.layout),
      frames_(program.frames),
      encoder_(spec, program),
      values_(std::move(values)),
      work_(2 * static_cast<std::size_t>(model_.work.size)) {
  if (model_.emission.correlated) noise_root_ = cholesky_factor(spec.emission.noise.value);
}

void PathSampler::open_step(std::span<const double> inputs, bool restart) {
  const std::vector unseen(model_.channels, std::numeric_limits<double>::quiet_NaN());
  encoder_.encode({unseen, inputs, restart}, std::span(values_).subspan(model_.row.restart, model_.row.size));
  math::State<double> state{};
  state.values = values_.data();
  math::refresh_model(DoubleTeam{}, model_, state);
}

void PathSampler::move(std::span<double> record, std::uint64_t step, std::uint32_t path, std::span<double> state) {
  const math::Tile<DoubleLanes> here = tile();
  math::load_previous(here, record.data());
  math::run_dynamics_layers(here);
  math::finish_prediction<true>(here, record.data(), record.data());
  math::draw_normals<DoubleLanes>({model_.seed, step, math::Purpose::simulation}, path, 0, here.at(model_.work.error),
                                  model_.dim);
  math::state_from_error(here);
  math::write_child(here, record.data(), record.data());
  if (math::diffuses_at(model_, step)) math::diffuse(here, record.data());
  for (int i = 0; i < model_.dim; ++i) {
    state[i] = frames_.state.user(i, record[i]);
    if (!std::isfinite(state[i])) refuse("the state overflowed at step ", step + 1, ": the dynamics are unstable.");
  }
}

void PathSampler::observe(std::uint64_t step, std::uint32_t path, std::span<double> mean, std::span<double> draw) {
  const math::Emission& emission = model_.emission;
  math::run_hidden(tile(), emission.map);
  math::each_channel_block(tile(), [&](int first, int count, const double* eta) {
    for (int c = 0; c < count; ++c)
      mean[first + c] = frames_.channels.user(first + c, math::expected_value(emission.family, eta[c]));
  });
  PhiloxBits bits({model_.seed, step, math::Purpose::observation}, path);
  std::normal_distribution<double> normal;
  std::student_t_distribution<double> student(values_[emission.degrees]);
  for (int c = 0; c < model_.channels; ++c) {
    if (!std::isfinite(mean[c])) refuse("the mean of channel ", c + 1, " overflowed at step ", step + 1, ".");
    if (!math::has_noise(emission.family)) {
      draw[c] = draw_count(emission.family, mean[c], bits);
    } else if (emission.correlated) {
      draw[c] = normal(bits);
    } else {
      const double sd = frames_.channels.scale[c] / std::sqrt(values_[emission.constant + c]);
      draw[c] = mean[c] + sd * (emission.family == math::Family::gaussian ? normal(bits) : student(bits));
    }
  }
  if (!emission.correlated) return;
  Eigen::Map<Vec> noise(draw.data(), model_.channels);
  noise = (Eigen::Map<const Vec>(mean.data(), model_.channels) + noise_root_ * noise).eval();
}

}  // namespace svmc
