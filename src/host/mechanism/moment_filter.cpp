#include "host/mechanism/filter.hpp"
#include "host/mechanism/moments.hpp"
#include "math/scalar_lanes.hpp"

namespace svmc {
namespace {

class MomentFilter final : public MechanismFilter {
 public:
  MomentFilter(const Mechanism& mechanism, const Options& options)
      : MechanismFilter(mechanism, options),
        moments_(mechanism_),
        belief_{Vec::Zero(mechanism.dim()), Mat::Zero(mechanism.dim(), mechanism.dim())} {}

  void run(std::span<const RowView> rows, Results& results) override {
    for (const RowView& row : rows) {
      Clock ahead = clock_;
      const MechanismMoments::Step step =
          moments_.step(belief_, ahead.pass(row.time, row.restart, row.observation), row);
      clock_ = ahead;
      belief_ = step.updated;
      Estimate& estimate =
          results.add(step.log_evidence, belief_.mean.size(), options_.predictions ? step.prediction.size() : 0);
      belief_.describe(estimate);
      if (!options_.covariance) results.drop_covariance(estimate);
      std::copy_n(step.prediction.begin(), estimate.prediction.size(), estimate.prediction.begin());
    }
  }

  Particles particles() const override {
    refuse("a Gaussian filter has no particles. Its estimate's mean and covariance are its whole posterior.");
  }
  std::string backend() const override { return "reference"; }

  void save(Archive& archive) const override {
    archive.arrays["mean"] = as_array(belief_.mean);
    archive.arrays["covariance"] = from_eigen(belief_.covariance).values;
    clock_.save(archive);
  }

  void restore(const Archive& archive) override {
    const std::size_t dim = mechanism_.states.size();
    belief_ = {as_vector(archive.array("mean", dim)), to_eigen({dim, dim, archive.array("covariance", dim * dim)})};
    clock_.restore(archive);
  }

 private:
  Matrix draw_states(std::size_t count, std::uint64_t seed) const override {
    Mat normals(belief_.mean.size(), count);
    for (std::uint32_t p = 0; p < count; ++p)
      math::draw_normals<DoubleLanes>({seed, 0, math::Purpose::simulation}, p, 0, &normals(0, p), mechanism_.dim());
    return from_eigen((Mat(symmetric_root(belief_.covariance) * normals).colwise() + belief_.mean).transpose());
  }

  MechanismMoments moments_;
  Belief belief_;
};

}  // namespace

std::unique_ptr<MechanismFilter> make_moment_filter(const Mechanism& mechanism, const Options& options) {
  return std::make_unique<MomentFilter>(mechanism, options);
}

std::vector<Estimate> smooth_moments(const Mechanism& mechanism, std::span<const RowView> rows) {
  MechanismMoments moments(mechanism);
  Clock clock(mechanism.time);
  std::vector<MechanismMoments::Step> steps;
  for (const RowView& row : rows) {
    try {
      steps.push_back(moments.step(steps.empty() ? Belief() : steps.back().updated,
                                   clock.pass(row.time, row.restart, row.observation), row));
    } catch (const RowError& error) {
      refuse_row<RowError>(steps.size() + 1, error.what());
    }
  }
  for (std::size_t t = steps.size(); t-- > 1;) {
    if (rows[t].restart) continue;
    const MechanismMoments::Step& next = steps[t];
    Belief& belief = steps[t - 1].updated;
    const Mat gain = solve_symmetric(next.predicted.covariance, next.slope * belief.covariance).transpose();
    const Belief change{next.updated.mean - next.predicted.mean, next.updated.covariance - next.predicted.covariance};
    belief = change.through(gain, belief.mean + gain * change.mean, belief.covariance);
  }
  Results results;
  for (const MechanismMoments::Step& step : steps)
    step.updated.describe(results.add(step.log_evidence, mechanism.dim(), 0));
  return {results.view().begin(), results.view().end()};
}

}  // namespace svmc
