#include "host/method/read_out.hpp"

#include "support/text.hpp"

namespace svmc {
namespace {

/// The read-out sees so many means, or fewer, rather than more values than the second.
constexpr Index kReadOutLags = 5;
constexpr Index kMostReadOutValues = 256;

/// In rows, on standardised features.
constexpr double kReadOutRidge = 4;

/// The weights are solved for each time that the rows have grown by an eighth, or by the second number.
constexpr double kGrowthBetweenFits = 0.125;
constexpr double kMostRowsBetweenFits = 256;

/// In rows. The errors that count are also those of the latest quarter, since the first are a beginner's.
constexpr double kReadOutMemory = 20'000;
constexpr double kErrorMemory = 2000;

/// Once it knows so many values, one that is more sds off than this is learned from as if it were only so far.
constexpr double kValuesToDoubt = 32;
constexpr double kMostBelievedSds = 12;

/// One target's. Its last feature is 1, and values are counted from an origin: the warm-up's mean, or the first.
struct Regression {
  enum Field : Index { kCount, kFitted, kOrigin, kError, kDoubt, kFields };

  Regression(Index features, Index dim)
      : gram(Mat::Zero(features, features)),
        cross(Vec::Zero(features)),
        weights(cross),
        slopes(Vec::Zero(dim)),
        fields(Vec::Zero(kFields)) {
    fields[kError] = HUGE_VAL;
  }

  /// `doubt` is the variance that the state's own leaves in the target. Errors already hold its usual amount.
  double sd(double doubt) const { return std::sqrt(fields[kError] + std::max(doubt - fields[kDoubt], 0.0)); }

  /// A few rows would send it far beyond them, so at first it stays within its errors of the origin.
  double answer(const Mat& features) const {
    const double reach = fields[kCount] < kValuesToDoubt ? 2 * std::sqrt(fields[kError]) : HUGE_VAL;
    return fields[kOrigin] + std::clamp(weights.dot(features.col(0)), -reach, reach);
  }

  void learn(const Mat& features, double value, double answer, double doubt) {
    if (const double reach = kMostBelievedSds * sd(doubt); fields[kCount] >= kValuesToDoubt && reach > 0)
      value = std::clamp(value, answer - reach, answer + reach);
    const double share = 1 / std::min(2 + ++fields[kCount] / 4, kErrorMemory);
    if (std::isfinite(fields[kError]))
      fields[kError] += share * (std::pow(value - answer, 2) - fields[kError]);
    else if (fields[kCount] > 1)
      fields[kError] = std::pow(value - answer, 2);
    else
      fields[kOrigin] = value;
    fields[kDoubt] += share * (doubt - fields[kDoubt]);
    gram.noalias() += features * features.transpose();
    cross += (value - fields[kOrigin]) * features;
    if (fields[kCount] - fields[kFitted] >= std::min(kGrowthBetweenFits * fields[kFitted], kMostRowsBetweenFits)) fit();
  }

  void fit() {
    const Index size = cross.size() - 1;
    const double rows = gram(size, size);
    const Vec centre = gram.col(size).head(size) / rows;
    Mat spread = gram.topLeftCorner(size, size) - rows * centre * centre.transpose();
    spread.diagonal() *= 1 + kReadOutRidge / rows;
    const Vec along = cross.head(size) - cross[size] * centre;
    weights.head(size) = solve_symmetric(spread, along);
    weights[size] = cross[size] / rows - centre.dot(weights.head(size));
    slopes = solve_symmetric(spread.topLeftCorner(slopes.size(), slopes.size()), along.head(slopes.size()));
    const double kept = std::exp((std::exchange(fields[kFitted], fields[kCount]) - fields[kCount]) / kReadOutMemory);
    gram *= kept;
    cross *= kept;
  }

  Mat gram;
  Vec cross;
  Vec weights;
  Vec slopes;  ///< on the latest mean alone, which are also those on the true state
  Vec fields;
};

class ReadOut final : public Wrapper {
 public:
  ReadOut(std::unique_ptr<Estimator> inner, const Spec& spec, bool learns)
      : learns_(learns),
        origin_(Vec::Constant(spec.dim, NAN)),
        features_(Mat::Ones(spec.dim * std::clamp<Index>(kMostReadOutValues / spec.dim, 1, kReadOutLags) + 1, 1)),
        regressions_(spec.targets, Regression(features_.size(), spec.dim)) {
    inner_ = std::move(inner);
  }

  void run(std::span<const RowView> rows, Results& results) override {
    run_then(rows, results, [&](std::span<Estimate> done) {
      for (std::size_t r = 0; r < done.size(); ++r) answer(rows[r], done[r]);
    });
  }

  void save(Archive& archive) const override {
    inner_->save(archive);
    each_part(*this,
              [&](const std::string& name, const auto& part) { archive.arrays[name] = as_array(part.reshaped()); });
  }

  void restore(const Archive& archive) override {
    inner_->restore(archive);
    each_part(*this, [&](const std::string& name, auto& part) {
      std::ranges::copy(archive.array(name, part.size()), part.data());
    });
  }

  void warm_up(std::span<const RowView> rows) override {
    inner_->warm_up(rows);
    for (Index k = 0; Regression & one : regressions_) {
      const Vec values = Vec::NullaryExpr(std::ssize(rows), [&](Index t) { return rows[t].target(k); });
      if (const auto [low, high] = central_range(values); low < high) {
        const Vec usual = without_missing(values).cwiseMax(low).cwiseMin(high);
        one.fields[Regression::kOrigin] = usual.mean();
        one.fields[Regression::kError] = column_variances(usual)[0];
      }
      ++k;
    }
  }
  void prefetch_values() override { inner_->prefetch_values(); }
  std::span<const std::string> warnings() const override { return inner_->warnings(); }

 private:
  template <class Self, class Visit>
  static void each_part(Self& self, Visit visit) {
    visit("read-out origin", self.origin_);
    visit("read-out features", self.features_);
    for (int k = 1; auto& one : self.regressions_) {
      const std::string name = concat("read-out ", k++);
      visit(name, one.fields);
      visit(name + " gram", one.gram);
      visit(name + " cross", one.cross);
      visit(name + " weights", one.weights);
      visit(name + " slopes", one.slopes);
    }
  }

  /// A trial is taken to begin at rest.
  void answer(const RowView& row, Estimate& estimate) {
    const Index dim = origin_.size();
    const bool first = std::isnan(origin_[0]);
    if (first) origin_ = as_vector(estimate.mean);
    for (Index i = features_.size() - 2; i >= 0; --i)
      features_(i) = i < dim || first || row.restart ? estimate.mean[i % dim] - origin_[i % dim] : features_(i - dim);
    const Eigen::Map<const Mat> covariance(estimate.covariance.values.data(), dim, dim);
    for (auto* part : {&estimate.target, &estimate.target_sd, &estimate.target_given}) part->clear();
    for (Regression& one : regressions_) {
      const double doubt = one.slopes.dot(covariance * one.slopes);
      const double given = row.target(std::ssize(estimate.target));
      estimate.target.push_back(one.answer(features_));
      estimate.target_sd.push_back(one.sd(doubt));
      estimate.target_given.push_back(given);
      if (learns_ && !std::isnan(given)) one.learn(features_, given, estimate.target.back(), doubt);
    }
  }

  bool learns_;
  Vec origin_;    ///< the first mean, from which the others are counted
  Mat features_;  ///< one column: the latest mean first
  std::vector<Regression> regressions_;
};

}  // namespace

std::unique_ptr<Estimator> with_read_out(std::unique_ptr<Estimator> inner, const Spec& spec, bool learns) {
  return spec.targets == 0 ? std::move(inner) : std::make_unique<ReadOut>(std::move(inner), spec, learns);
}

double target_log_density(const Estimate& estimate) {
  double sum = NAN;
  for (std::size_t k = 0; k < estimate.target.size(); ++k) {
    const double sds =
        std::min(std::abs(estimate.target_given[k] - estimate.target[k]) / estimate.target_sd[k], kMostBelievedSds);
    const double density = -(sds * sds + std::log(math::kTwoPi)) / 2 - std::log(estimate.target_sd[k]);
    if (std::isfinite(density)) sum = std::isnan(sum) ? density : sum + density;
  }
  return sum;
}

}  // namespace svmc
