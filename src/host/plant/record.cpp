#include "host/plant/record.hpp"

namespace svmc::plant {
namespace {

/// A wild value lies so many times the range of the central 98% outside that range.
constexpr double kWildWidths = 10;

/// An output saturates if it stays at its extreme for so many rows, and this share of all, while an input moves.
constexpr double kSaturatedRows = 8;
constexpr double kSaturatedShare = 0.005;

constexpr double kFarSds = 1000;

Vec without_wild(const Vec& values) {
  const auto [low, high] = central_range(values);
  const double reach = kWildWidths * (high - low);
  return (values.array() < low - reach || values.array() > high + reach).select(NAN, values);
}

}  // namespace

Record::Record(std::span<const RowView> rows, Index first, Index count)
    : outputs(count, rows.size()), inputs(rows[0].inputs.size(), rows.size()) {
  for (Index t = 0; t < size(); ++t) {
    outputs.col(t) = as_vector(rows[t].observation.subspan(first, count));
    inputs.col(t) = as_vector(rows[t].inputs);
    age.push_back(t == 0 || rows[t].restart ? 0 : age.back() + 1);
  }
  for (auto output : outputs.rowwise()) output = without_wild(output);
  outputs = outputs.array().isNaN().colwise().any().replicate(count, 1).select(NAN, outputs).eval();
  input_frame = Frame::of(inputs.transpose());
  inputs = input_frame.inner_rows(inputs.transpose()).transpose();
  standardise_outputs();
}

void Record::standardise_outputs() {
  const Vec values = outputs.array().isNaN().all() ? Vec::Zero(width()) : without_missing(outputs.reshaped());
  const Mat seen = values.reshaped(width(), Eigen::AutoSize).transpose();
  output_frame = Frame::of(seen);
  outputs = output_frame.inner_rows(outputs.transpose()).transpose();
  if (width() > 1) return;

  const auto saturates_at = [&](double level) {
    double rests = 0;
    for (Index t = 1; t < size(); ++t)
      rests += outputs(t) == level && outputs(t - 1) == level && inputs.col(t) != inputs.col(t - 1) ? 1 : 0;
    return rests >= std::max(kSaturatedRows, kSaturatedShare * static_cast<double>(size()));
  };
  const Vec levels = output_frame.inner_rows(seen);
  if (saturates_at(levels.minCoeff())) floor = levels.minCoeff();
  if (saturates_at(levels.maxCoeff())) ceiling = levels.maxCoeff();
  if (std::isfinite(floor) || std::isfinite(ceiling)) clipped = Clipped::state;
}

Record Record::clipping(Clipped part) const {
  Record other = *this;
  other.clipped = part;
  if (part == Clipped::nothing) std::tie(other.floor, other.ceiling) = std::pair(-HUGE_VAL, HUGE_VAL);
  return other;
}

Record Record::with_signs(const Vec& signs) const {
  Record other = clipping(Clipped::nothing);
  other.outputs = output_frame.user_rows(outputs.transpose()).cwiseProduct(signs).transpose();
  other.rectified = true;
  other.standardise_outputs();
  return other;
}

Stretch Record::measured() const {
  Stretch rows{0, size()};
  while (rows.begin < rows.end && is_missing(rows.begin)) ++rows.begin;
  while (rows.begin < rows.end && is_missing(rows.end - 1)) --rows.end;
  return rows;
}

bool Record::can_start(Index t, Index lags, Index rows) const {
  if (age[t] < rows) return false;
  for (Index before = t - lags; before < t; ++before) {
    if (is_missing(before) || (clipped == Clipped::sensor && is_saturated(before))) return false;
  }
  return true;
}

std::pair<double, double> Record::bounds(Clipped part) const {
  if (part != clipped) return {-kFarSds, kFarSds};
  return {std::max(floor, -kFarSds), std::min(ceiling, kFarSds)};
}

}  // namespace svmc::plant
