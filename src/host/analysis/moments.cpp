#include "host/analysis/moments.hpp"

#include "math/scalar_lanes.hpp"

namespace svmc {

void describe(const Particles& cloud, Estimate& estimate) {
  const Vec weights = as_vector(cloud.weights) / as_vector(cloud.weights).sum();
  Mat gaps = to_eigen(cloud.states);
  const Vec mean = gaps.transpose() * weights;
  gaps = weights.cwiseSqrt().asDiagonal() * (gaps.rowwise() - mean.transpose());
  const Mat covariance = gaps.transpose() * gaps;
  estimate.ess = 1 / weights.squaredNorm();
  estimate.mean = as_array(mean);
  estimate.sd = as_array(covariance.diagonal().cwiseSqrt());
  estimate.covariance = from_eigen(covariance);
}

std::vector<double> gaussian_records(const math::Layout& model, const Vec& mean, const Mat& root, std::size_t count) {
  std::vector<double> records(count * model.record.size);
  Vec normal(model.dim);
  for (std::size_t p = 0; p < count; ++p) {
    math::draw_normals<DoubleLanes>({model.seed, 0, math::Purpose::move}, static_cast<std::uint32_t>(p), 0,
                                    normal.data(), model.dim);
    Eigen::Map<Vec>(&records[p * model.record.size], model.dim) = mean + root * normal;
  }
  return records;
}

}  // namespace svmc
