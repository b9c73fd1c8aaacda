#include "host/select/channel_repair.hpp"

#include <algorithm>
#include <cmath>

#include "host/model/networks.hpp"
#include "host/start/score.hpp"
#include "math/families.hpp"

namespace svmc {
namespace {

/// In nats. A right model gains half a nat a parameter by chance, and one whose noise is off by a factor of five gains
/// this much in 64 rows.
constexpr double kOverwhelming = 64;

/// A channel is fitted to at least so many values.
constexpr Index kValuesToFit = 48;

/// A suspected one is a weak witness among many as a rule, and waits for so many rows.
constexpr Index kRowsWithheld = 6 * kBlockRows;

/// A count's rate must be off by this factor too, since a model of too few dimensions errs less for long stretches.
constexpr double kRateFactor = 8;

/// Residuals are cut at so many times their median size, over 3 sds, so that a few outliers prove nothing.
constexpr double kWinsorBound = 5;

double median(Vec values) {
  std::nth_element(values.begin(), values.begin() + values.size() / 2, values.end());
  return values[values.size() / 2];
}

Vec winsorised(const Vec& errors) {
  const double centre = median(errors);
  const double reach = kWinsorBound * median((errors.array() - centre).abs());
  return reach > 0 ? Vec(errors.cwiseMax(centre - reach).cwiseMin(centre + reach)) : errors;
}

/// The ridge on standardised features under which the values are the most likely, to within a factor of two.
double likeliest_ridge(const Mat& features, const Vec& y) {
  const Mat standard = Frame::of(features).inner_rows(features);
  const Vec centred = y.array() - y.mean();
  const Spectrum axes = spectrum(standard.transpose() * standard);
  const Eigen::ArrayXd along = Vec(axes.vectors.transpose() * Vec(standard.transpose() * centred));
  const Eigen::ArrayXd sizes = axes.values.cwiseMax(0);
  const Vec ridges = Vec::NullaryExpr(20, [](Index k) { return std::pow(4, k - 12); });
  Index best = 0;
  ridges
      .unaryExpr([&](double ridge) {
        const double left = centred.squaredNorm() - (along.square() / (sizes + ridge)).sum();
        return static_cast<double>(y.size()) * std::log(left) + (sizes / ridge).log1p().sum();
      })
      .minCoeff(&best);
  return ridges[best];
}

class Refitter {
 public:
  Refitter(const LoggedRows& rows, const LoggedStates& logged, Start& now) : now_(now), emission_(now.spec.emission) {
    for (const bool draws : {false, true}) {
      const Mat states = (draws ? logged.draws : logged.means).transpose();
      etas_[draws] = emission_means(now.spec, states, rows.inputs.transpose());
      features_[draws] = emission_features(emission_, states);
    }
    drive_ = direct_drive(now.spec, rows.inputs.transpose());
    // A unit prior on the change over one of the state's own sds, however little it moved in these rows.
    const Vec moved = column_variances(now.frames.state.inner_rows(logged.means.transpose()));
    ridge_ = std::max(1.0, 1 / (moved.minCoeff() + 1e-12));
  }

  /// `at` are the rows of the values `y`, and `seen` is whether the filter was shown them.
  bool repair(Index c, const std::vector<Index>& at, const Vec& y, bool seen, bool surely) {
    const Vec eta = etas_[seen].col(c)(at);
    const auto features = [&] { return Mat(features_[seen](at, Eigen::all)); };
    const Vec drive = drive_.col(c)(at);
    return emission_.is_count(c) ? repair_count(c, y, eta, drive, features)
                                 : repair_signal(c, y, eta, drive, features, surely);
  }

  /// Returns whether it changed the channel. One that has no loadings is new.
  bool refit(Index c, const std::vector<Index>& at, const Vec& y) {
    const Mat features = features_[0](at, Eigen::all);
    const Vec drive = drive_.col(c)(at);
    const Vec before = etas_[0].col(c)(at);
    const bool counts = emission_.is_count(c);
    Affine fit{layer().weights.value.row(c), Vec::Constant(1, layer().offset.value(c))};
    const bool is_new = fit.weights.isZero(0);
    if (learns_map()) {
      fit = counts ? regress_channel(emission_, c, features, y, drive)
                   : regress(features, Vec(y - drive), Vec::Ones(y.size()), likeliest_ridge(features, y - drive));
    } else if (layer().offset.learn) {
      fit.offset += regress_channel(emission_, c, Mat::Zero(y.size(), 1), y, before).offset;
    }
    const Vec after = fit.apply_to_rows(features) + drive;
    const auto count = static_cast<double>(y.size());
    const double errors = (y - after).squaredNorm() / count;
    const double doubt = (etas_[1].col(c)(at) - before).squaredNorm() / count;
    const auto score = [&](const Vec& eta, double variance) {
      math::Channel<double> channel = emission_.channel(c);
      if (!counts) channel = {math::Family::gaussian, std::log(variance)};
      return Score(y.binaryExpr(eta, [&](double value, double x) { return math::log_likelihood(channel, value, x); }),
                   1);
    };
    const double expected = spread_over_variance(emission_, c) * emission_.variance(c) + doubt;
    const double price = static_cast<double>(learns_map() ? features.cols() + 1 : 1) / count;  // by Akaike's criterion
    if (!is_new && !score(after, errors).less(price).beats(score(before, expected))) return false;
    set_map(c, fit);
    if (!counts) set_noise(c, y, errors * std::exp(2 * price));
    return true;
  }

 private:
  LayerSpec& layer() { return emission_.network.layers.back(); }
  /// Tuning curves are local, so a few rows cannot refit them. They are quick to learn anew by themselves.
  bool learns_map() { return emission_.kind != EmissionKind::rbf && layer().weights.learn && layer().offset.learn; }

  template <class Features>
  bool repair_signal(Index c, const Vec& whole, const Vec& eta, const Vec& drive, Features features, bool surely) {
    if (!emission_.dispersion(c)->learn) return false;
    const Vec y = whole - drive;
    const auto count = static_cast<double>(y.size());
    const double inflation = spread_over_variance(emission_, c);
    const double variance = inflation * emission_.variance(c);
    const Vec errors = winsorised(whole - eta);
    Affine change{Mat::Zero(1, layer().weights.value.cols()),
                  Vec::Constant(1, layer().offset.learn ? errors.mean() : 0)};
    if (learns_map()) change = regress(features(), errors, Vec::Ones(y.size()), ridge_);
    const Vec shift = change.apply_to_rows(features());
    const double fitted = (errors - shift).squaredNorm() / count;
    const double gain = (errors.squaredNorm() / variance - count * (1 + std::log(fitted / variance))) / 2;
    if (!(fitted > 0) || !std::isfinite(gain) || (gain < kOverwhelming && !surely)) return false;

    // The first fit shrank towards the old values, which may be in other units.
    if (learns_map()) {
      const Affine fit = regress(features(), y, Vec::Ones(y.size()), ridge_);
      const Vec fine = fit.apply_to_rows(features());
      set_map(c, regress(features(), fine + winsorised(y - fine), Vec::Ones(y.size()), ridge_));
    } else {
      layer().offset.value(c) += change.offset[0];
    }
    const Vec left = winsorised(y - features() * layer().weights.value.row(c).transpose() -
                                Vec::Constant(y.size(), layer().offset.value(c)));
    set_noise(c, whole, left.squaredNorm() / count);
    return true;
  }

  /// It also gives the channel the units of these values.
  void set_noise(Index c, const Vec& values, double mean_square) {
    const Frame frame = Frame::of(values);
    emission_.learn_variance(
        c, std::max(mean_square, 1e-6 * frame.scale[0] * frame.scale[0]) / spread_over_variance(emission_, c));
    now_.frames.channels.centre[c] = frame.centre[0];
    now_.frames.channels.scale[c] = frame.scale[0];
  }

  /// A cell that was silent gets loadings. Any other keeps them, and its rate is scaled.
  template <class Features>
  bool repair_count(Index c, const Vec& y, const Vec& eta, const Vec& drive, Features features) {
    const double seen = y.sum() + 0.5;
    const double expected =
        eta.unaryExpr([channel = emission_.channel(c)](double x) { return channel.mean(x); }).sum() + 1e-9;
    const double log_ratio = std::log(seen / expected);
    if (!layer().offset.learn || std::abs(log_ratio) < std::log(kRateFactor) || !std::isfinite(log_ratio) ||
        seen * log_ratio - (seen - expected) < kOverwhelming)
      return false;
    learns_map() && expected < 1 && ridge_ < kValuesToFit
        ? set_map(c, regress_channel(emission_, c, features(), y, drive))
        : void(layer().offset.value(c) += log_ratio);
    return true;
  }

  void set_map(Index c, const Affine& map) {
    layer().weights.value.row(c) = map.weights;
    layer().offset.value(c) = map.offset[0];
  }

  Start& now_;
  EmissionSpec& emission_;
  Mat etas_[2];  ///< at the means, and at the draws
  Mat features_[2];
  Mat drive_;
  double ridge_ = 1;
};

}  // namespace

std::vector<Repair> repair_channels(const LoggedRows& rows, const LoggedStates& states, const Screen& screen,
                                    Start& now) {
  std::vector<Repair> repairs;
  if (now.spec.emission.kind == EmissionKind::formula) return repairs;
  Refitter refitter(rows, states, now);
  std::vector<Index> at[2];  // the rows whose values were withheld, and those whose values were shown
  for (Index c = 0; c < now.spec.channels; ++c) {
    if (screen.is_suspected(c)) continue;
    for (std::vector<Index>& list : at) list.clear();
    for (Index t = 0; t < rows.size(); ++t) {
      if (!std::isnan(rows.observations(c, t))) at[std::isnan(rows.shown(c, t)) ? 0 : 1].push_back(t);
    }
    // A channel that jumped for good has had little shown since. Otherwise its jumps were outliers.
    const bool withheld =
        std::ssize(at[0]) >= kValuesToFit &&
        (at[1].empty() || at[1].back() < rows.size() - kValuesToFit / 4 || at[0].size() > at[1].size());
    const std::vector<Index>& used = at[withheld ? 0 : 1];
    if (std::ssize(used) < kValuesToFit) continue;
    const Vec y = rows.observations.row(c)(used);
    if (refitter.repair(c, used, y, !withheld, withheld && !screen.is_copy(c)))
      repairs.push_back({c, rows.size() - used[0], y});
  }
  return repairs;
}

std::vector<Repair> repair_suspects(const LoggedRows& rows, const LoggedStates& states, const Screen& screen,
                                    Start& now) {
  std::vector<Repair> repairs;
  Refitter refitter(rows, states, now);
  for (Index c = 0; c < now.spec.channels; ++c) {
    if (!screen.is_suspected(c)) continue;
    std::vector<Index> at;
    for (Index t = 0; t < rows.size(); ++t) {
      if (!std::isnan(rows.shown(c, t)))
        at.clear();
      else if (!std::isnan(rows.observations(c, t)))
        at.push_back(t);
    }
    if (std::ssize(at) < kValuesToFit || rows.size() - at[0] < kRowsWithheld) continue;
    const Vec y = rows.observations.row(c)(at);
    if (now.spec.emission.is_count(c) || y.minCoeff() < y.maxCoeff())
      repairs.push_back({c, rows.size() - at[0], y, refitter.refit(c, at, y)});
  }
  return repairs;
}

bool is_most_channels(std::span<const Repair> repairs, const LoggedRows& rows) {
  const auto shown = [&](const Repair& one) { return !rows.shown.row(one.channel).array().isNaN().all(); };
  const Index watched = (!rows.shown.array().isNaN()).rowwise().any().count();
  return 2 * std::ranges::count_if(repairs, shown) > watched;
}

}  // namespace svmc
