#include "host/model/row_encoder.hpp"

#include <algorithm>
#include <cmath>

#include "host/io/text.hpp"
#include "math/portable.hpp"

namespace svmc {
namespace {

/// std::lgamma writes to a global, which filters on other threads would share.
double log_gamma(double x) {
  int sign = 0;
  return ::lgamma_r(x, &sign);
}

}  // namespace

void check_row(const Spec& spec, const RowView& row) {
  if (std::ssize(row.observation) != spec.channels || std::ssize(row.inputs) != spec.inputs) {
    refuse<RowError>("the row has ", count_of(std::ssize(row.observation), "channel"), " and ",
                     count_of(std::ssize(row.inputs), "input"), ", but the filter takes ", spec.channels, " and ",
                     spec.inputs, ".");
  }
  const math::Family family = spec.emission.family;
  for (std::size_t c = 0; c < row.observation.size(); ++c) {
    const double y = row.observation[c];
    if (std::isnan(y)) continue;
    if (std::isinf(y)) refuse<RowError>("channel ", c + 1, " is infinite. A missing value is NaN.");
    if (family == math::Family::poisson && (y < 0 || y != std::floor(y))) {
      refuse<RowError>("channel ", c + 1, " is ", y, ", but a poisson emission takes counts: whole numbers from 0.");
    }
    if (family == math::Family::bernoulli && y != 0 && y != 1)
      refuse<RowError>("channel ", c + 1, " is ", y, ", but a bernoulli emission takes 0 or 1.");
  }
  for (std::size_t i = 0; i < row.inputs.size(); ++i) {
    if (!std::isfinite(row.inputs[i]))
      refuse<RowError>("input ", i + 1, " is ", row.inputs[i], ". Inputs cannot be missing or infinite.");
  }
}

RowEncoder::RowEncoder(const Spec& spec, const Program& program)
    : row_(program.layout.row),
      family_(spec.emission.family),
      frames_(program.frames),
      normalisers_(-frames_.channels.scale.array().log()) {
  const double degrees = spec.emission.degrees;
  if (family_ == math::Family::gaussian) normalisers_.array() -= std::log(math::kTwoPi) / 2;
  if (family_ == math::Family::student_t) {
    normalisers_.array() +=
        log_gamma((degrees + 1) / 2) - log_gamma(degrees / 2) - std::log(degrees * math::kTwoPi / 2) / 2;
  }
  if (program.layout.emission.correlated) {
    const Vec unit = frames_.channels.scale.cwiseInverse();
    noise_ = unit.asDiagonal() * spec.emission.noise.value * unit.asDiagonal();
  }
}

double RowEncoder::constant_term(std::size_t channel, double y) const {
  if (family_ != math::Family::poisson) return normalisers_[static_cast<Index>(channel)];
  return y > 1 ? y * std::log(y) - y - log_gamma(y + 1) : -y;
}

double RowEncoder::encode(const RowView& row, std::span<double> out) {
  const auto inner = [](const Frame& frame, std::span<const double> user, std::span<double> result) {
    for (Index i = 0; i < std::ssize(user); ++i) result[i] = (user[i] - frame.centre[i]) / frame.scale[i];
  };
  const std::span<double> observation = out.subspan(row_.observation - row_.restart, row.observation.size());
  out[0] = row.restart ? 1 : 0;
  inner(frames_.inputs, row.inputs, out.subspan(row_.inputs - row_.restart));
  inner(frames_.channels, row.observation, observation);
  double constant = 0;
  for (std::size_t c = 0; c < observation.size(); ++c) {
    if (!std::isnan(observation[c])) constant += constant_term(c, observation[c]);
  }
  return noise_.size() == 0 ? constant : constant + whiten(observation, out.subspan(row_.whitening - row_.restart));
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
