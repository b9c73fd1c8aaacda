// Simulated records for models with lags, and least squares on the same lags as their oracle.
#pragma once

#include <gtest/gtest.h>
#include <unistd.h>

#include <random>

#include "common/problems.hpp"
#include "host/model/spec.hpp"

namespace svmc::test {

/// With a row for each step.
struct Series {
  Mat outputs;
  Mat inputs;

  Recording rows(Index first, Index count) const {
    return {from_eigen(outputs.middleRows(first, count)),
            inputs.cols() > 0 ? from_eigen(inputs.middleRows(first, count)) : Matrix{}};
  }
};

/// `step` takes the inputs, which hold each level for five rows, and a source of normals. It returns the outputs.
template <class Step>
Series series_of(Index rows, Index inputs, const Vec& sensor_sds, Step step) {
  std::mt19937 random(1);
  std::normal_distribution distribution;
  const auto normal = [&] { return distribution(random); };
  Series series{Mat(rows, sensor_sds.size()), Mat(rows, inputs)};
  Vec held(inputs);
  for (Index t = 0; t < rows; ++t) {
    if (t % 5 == 0) std::ranges::generate(held, normal);
    series.inputs.row(t) = held;
    series.outputs.row(t) = step(held, normal);
    for (Index o = 0; o < sensor_sds.size(); ++o) series.outputs(t, o) += sensor_sds[o] * normal();
  }
  return series;
}

/// Two masses in a chain, in unlike units. Neither's last two positions tell its next.
inline Series masses(double cubic, Index rows = 700) {
  return series_of(rows, 1, Vec{{0.01, 10}}, [=, x = Vec{{0, 0}}, v = Vec{{0, 0}}](const Vec& u, auto&) mutable {
    v += 0.3 * (Vec{{u[0] - 2 * x[0] + x[1] - cubic * std::pow(x[0], 3), x[0] - 1.5 * x[1]}} - 0.3 * v);
    x += 0.3 * v;
    return Vec{{5 + x[0], 1000 * x[1]}};
  });
}

inline Series van_der_pol(Index rows) {
  return series_of(rows, 0, Vec{{0.02}}, [x = 2.0, v = 0.0](const Vec&, auto&) mutable {
    for (int i = 0; i < 20; ++i) x += 0.01 * (v += 0.01 * (2 * (1 - x * x) * v - x));
    return Vec{{x}};
  });
}

/// Fitted to the rows before `training`, and run for `count` rows from `first`.
inline Mat least_squares_forecast(const Series& series, Index lags, Index training, Index first, Index count) {
  const auto regressors = [&](const Mat& outputs, Index t) {
    const Mat past = outputs.middleRows(t - lags, lags).reshaped();
    return Vec(stacked(stacked(past, Mat(series.inputs.middleRows(t - lags, lags + 1)).reshaped()), Vec::Ones(1)));
  };
  Mat rows(regressors(series.outputs, lags).size(), training - lags);
  for (Index t = lags; t < training; ++t) rows.col(t - lags) = regressors(series.outputs, t);
  const Mat weights = solve_symmetric(rows * rows.transpose(), rows * series.outputs.middleRows(lags, rows.cols()));
  Mat simulated = series.outputs;
  for (Index t = first; t < first + count; ++t) simulated.row(t) = regressors(simulated, t).transpose() * weights;
  return simulated.middleRows(first, count);
}

inline Filter trained(const std::string& model, const Series& series, Index rows, const Options& options = {}) {
  Filter filter(parse_model(model), options);
  filter.run(series.rows(0, rows));
  filter.flush();
  return filter;
}

inline Filter resumed_copy(const Filter& filter, const Options& options = {}) {
  const std::string path = testing::TempDir() + "lags-" + std::to_string(::getpid());
  filter.save(path);
  Filter copy = Filter::resume(path, options);
  std::filesystem::remove(path);
  return copy;
}

/// The worst output's RMSE over that of least squares, in forecasts of `horizon` rows that cover the later rows.
inline double over_least_squares(Filter& filter, const Series& series, Index lags, Index training, Index horizon) {
  Vec ours = Vec::Zero(series.outputs.cols());
  Vec theirs = ours;
  for (Index t = training; t + horizon <= series.outputs.rows(); t += horizon) {
    const Recording next = series.rows(t, horizon);
    const auto squares = [&](const Mat& forecast) {
      return Vec((forecast - to_eigen(next.observations)).colwise().squaredNorm());
    };
    ours += squares(to_eigen(filter.forecast({horizon, 100, next.inputs}).observations.mean));
    theirs += squares(least_squares_forecast(series, lags, training, t, horizon));
    if (t + 2 * horizon <= series.outputs.rows()) filter.run(next);
  }
  return std::sqrt(ours.cwiseQuotient(theirs).maxCoeff());
}

constexpr const char* kTwoLags = "state.lags = 2\nfilter.particles = 100\nfilter.warmup = 400\n";

}  // namespace svmc::test
