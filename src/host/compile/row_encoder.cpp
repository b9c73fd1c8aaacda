#include "host/compile/row_encoder.hpp"

#include <algorithm>
#include <cmath>

#include "host/model/mechanism.hpp"
#include "math/encoding.hpp"

namespace svmc {

std::vector<double> encoding_array(const Spec& spec, const Frames& frames) {
  const Frame all = frames.channels.followed_by(frames.inputs.repeated(spec.input_rows())).followed_by(frames.state);
  std::vector<double> array(all.centre.begin(), all.centre.end());
  array.insert(array.end(), all.scale.begin(), all.scale.end());
  for (Index c = 0; c < spec.channels; ++c)
    array.push_back(math::log_noise_constant(spec.emission.families[c], spec.emission.degrees) -
                    std::log(frames.channels.scale[c]));
  for (const math::Family family : spec.emission.families) array.push_back(static_cast<double>(family));
  for (Index c = 0; c < spec.channels; ++c) array.push_back(spec.emission.channel(c).trials);
  for (Index c = 0; c < spec.channels; ++c) array.push_back(spec.mechanism ? spec.mechanism->channels[c].period : 0);
  return array;
}

RowEncoder::RowEncoder(const Spec& spec, const Program& program) : model_(program.layout), encoding_(program.encoding) {
  if (!model_.emission.correlated) return;
  const Vec unit = program.frames.channels.scale.cwiseInverse();
  noise_ = unit.asDiagonal() * spec.emission.noise.value * unit.asDiagonal();
}

double RowEncoder::encode(const RowView& row, std::span<double> out) {
  const math::Encoding encoding = math::Encoding::of(model_, encoding_.data());
  const auto part = [&](int offset) { return out.subspan(offset - model_.row.restart); };
  const std::span<double> observation = part(model_.row.observation).first(model_.channels);
  out[0] = row.restart ? 1 : 0;
  part(model_.row.seen)[0] =
      static_cast<double>(std::ranges::count_if(row.observation, [](double y) { return !std::isnan(y); }));
  for (int i = 0; i < model_.inputs; ++i)
    part(model_.row.inputs)[i] = encoding.inner(model_.channels + i, row.inputs[i]);
  double constant = 0;
  for (int c = 0; c < model_.channels; ++c) {
    observation[c] = encoding.inner(c, row.observation[c]);
    constant += encoding.constant(model_, c, row.observation[c]);
  }
  return model_.emission.correlated ? constant + whiten(observation, part(model_.row.whitening)) : constant;
}

void RowEncoder::encode(const Passage& passage, std::span<double> out) const {
  const math::Row& row = model_.row;
  out[row.time - row.restart] = passage.time;
  out[row.duration - row.restart] = passage.duration;
  out[row.steps - row.restart] = passage.steps;
  out[row.trial - row.restart] = static_cast<double>(passage.trial);
}

double RowEncoder::whiten(std::span<double> observation, std::span<double> matrix) {
  const Index channels = std::ssize(observation);
  seen_.clear();
  for (Index c = 0; c < channels; ++c) {
    if (!std::isnan(observation[c])) seen_.push_back(c);
  }
  if (seen_ != factored_for_) {
    factored_for_ = seen_;
    whitening_ = inverse_lower(cholesky_factor(noise_(seen_, seen_)));
  }
  std::ranges::fill(matrix, 0);
  double log_determinant = 0;
  for (Index i = std::ssize(seen_) - 1; i >= 0; --i) {
    double sum = 0;
    for (Index j = 0; j <= i; ++j) {
      matrix[seen_[i] * channels + seen_[j]] = whitening_(i, j);
      sum += whitening_(i, j) * observation[seen_[j]];
    }
    observation[seen_[i]] = sum;
    log_determinant += std::log(whitening_(i, i));
  }
  return log_determinant;
}

}  // namespace svmc
