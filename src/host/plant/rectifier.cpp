#include "host/plant/rectifier.hpp"

#include <utility>

namespace svmc::plant {
namespace {

/// In the output's sds: how near zero its lowest values must lie.
constexpr double kNearZero = 0.5;

constexpr Index kLaguerreOrder = 12;
constexpr Index kRowsAFunction = 5;

/// In rows, of the Laguerre filters. A plant need only be within a few times of one.
constexpr double kLaguerreTimes[] = {1, 2, 5, 12, 30, 100};

/// The factor by which signs must cut the error of a regression on the inputs, to be worth a model.
constexpr double kRectifierGain = 1.25;

constexpr Index kSpectralStarts = 2;
constexpr int kMostTurns = 50;

/// Of the largest eigenvalue: a direction with less is lost in round-off.
constexpr double kLeastEigenvalue = 1e-10;

/// A row for each input's response through each Laguerre filter, and a last one of ones. A trial begins at rest.
Mat laguerre_responses(const Record& record, double time_constant) {
  const double pole = std::exp(-1 / time_constant);
  const Index inputs = record.inputs.rows();
  Mat all = Mat::Ones(inputs * kLaguerreOrder + 1, record.size());
  Vec last(inputs * kLaguerreOrder);
  for (Index t = 0; t < record.size(); ++t) {
    if (record.age[t] == 0) last.setZero();
    auto now = all.col(t).head(last.size());
    now.head(inputs) = pole * last.head(inputs) + (1 - pole) * record.inputs.col(t);
    for (Index r = inputs; r < now.size(); ++r) now[r] = last[r - inputs] + pole * (last[r] - now[r - inputs]);
    last = now;
  }
  return all;
}

/// Rows that span the same space.
Mat orthonormal(const Mat& rows) {
  const Spectrum all = spectrum(gram_of(rows));
  const Index rank = (all.values.array() > kLeastEigenvalue * all.values[0]).count();
  return all.values.head(rank).cwiseSqrt().cwiseInverse().asDiagonal() * all.vectors.leftCols(rank).transpose() * rows;
}

Vec signs_of(const Vec& values) { return (values.array() < 0).select(-1, Vec::Ones(values.size())); }

struct Signed {
  Vec signs;
  double error = HUGE_VAL;  ///< the norm of what a basis leaves of the values with those signs
};

/// Signs and least squares take so many turns, or until the signs stay.
Signed retrieved(const Mat& basis, const Vec& magnitudes, Vec signs, int turns) {
  const auto fitted = [&] { return Vec(basis.transpose() * (basis * signs.cwiseProduct(magnitudes))); };
  for (int turn = 0; turn < turns; ++turn) {
    if (const Vec last = std::exchange(signs, signs_of(fitted())); last == signs) break;
  }
  const double error = (signs.cwiseProduct(magnitudes) - fitted()).norm();
  return {std::move(signs), error};
}

}  // namespace

std::optional<Record> with_lost_signs(const Record& record) {
  std::vector<Index> seen;
  for (Index t = 0; t < record.size(); ++t) {
    if (!record.is_missing(t)) seen.push_back(t);
  }
  if (std::ssize(seen) < kRowsAFunction * kLaguerreOrder * record.inputs.rows()) return std::nullopt;
  const Vec magnitudes = record.output_frame.user_rows(record.outputs(Eigen::all, seen).transpose());
  if (std::abs(central_range(magnitudes).first) > kNearZero * record.unit()) return std::nullopt;

  const Vec positive = Vec::Ones(magnitudes.size());
  double plain_error = HUGE_VAL;
  Signed best;
  for (const double time_constant : kLaguerreTimes) {
    const Mat responses = laguerre_responses(record, time_constant)(Eigen::all, seen);
    const Mat basis = orthonormal(responses);
    plain_error = std::min(plain_error, retrieved(basis, magnitudes, positive, 0).error);
    const Mat leading = spectrum(gram_of(basis * magnitudes.asDiagonal())).vectors;
    for (Index start = 0; start < std::min(kSpectralStarts, leading.cols()); ++start) {
      Signed one = retrieved(basis, magnitudes, signs_of(basis.transpose() * leading.col(start)), kMostTurns);
      // The opposite signs fit as well. The output is taken to rise with the first input, so that each
      // identification gives the state the same sense.
      if (responses.row(0).dot(one.signs.cwiseProduct(magnitudes)) < 0) one.signs = -one.signs;
      if (one.error < best.error) best = std::move(one);
    }
  }
  if (!(kRectifierGain * best.error < plain_error)) return std::nullopt;
  Vec signs = Vec::Ones(record.size());
  signs(seen) = best.signs;
  return record.with_signs(signs);
}

}  // namespace svmc::plant
