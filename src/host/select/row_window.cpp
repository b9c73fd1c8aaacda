#include "host/select/row_window.hpp"

#include "math/dense.hpp"
#include "math/scalar_lanes.hpp"

namespace svmc {

std::vector<RowView> Rows::views(const Mat& values) const {
  std::vector<RowView> all;
  for (Index t = 0; t < size(); ++t)
    all.push_back({column_of(values, t), column_of(inputs, t), t == 0 || restarts(t) != 0});
  return all;
}

RowWindow::RowWindow(const Spec& spec, Index capacity, std::uint64_t seed)
    : seed_(seed), factor_(math::triangle(spec.dim)), normal_(spec.dim) {
  const auto zeros = [&](Index rows) { return Mat::Zero(rows, capacity); };
  ring_ = {zeros(spec.channels),
           zeros(spec.channels),
           zeros(spec.inputs),
           zeros(spec.dim),
           zeros(spec.dim),
           zeros(1),
           zeros(1)};
}

void RowWindow::push(std::span<const double> observation, const RowView& shown, std::span<const double> inputs,
                     const Estimate& estimate, double log_evidence) {
  const Index at = count_ % ring_.size();
  const auto dim = static_cast<int>(normal_.size());
  std::ranges::copy(observation, ring_.observations.col(at).data());
  std::ranges::copy(shown.observation, ring_.shown.col(at).data());
  std::ranges::copy(inputs, ring_.inputs.col(at).data());
  std::ranges::copy(estimate.mean, ring_.means.col(at).data());
  ring_.restarts(at) = shown.restart ? 1 : 0;
  ring_.log_evidence(at) = log_evidence;

  for (int i = 0; i < dim; ++i) std::ranges::copy(estimate.covariance.row(i).first(i + 1), &factor_[math::triangle(i)]);
  math::cholesky(factor_.data(), dim, math::pivot_tolerance<float>() * 1.0);
  math::draw_normals<DoubleLanes>({seed_, static_cast<std::uint64_t>(count_++), math::Purpose::audit}, 0, 0,
                                  normal_.data(), dim);
  for (int i = 0; i < dim; ++i) {
    const double* const row = &factor_[math::triangle(i)];
    ring_.draws(i, at) = estimate.mean[i] + math::dot<double>(row, normal_.data(), i) + normal_[i] / row[i];
  }
}

Rows RowWindow::before(std::int64_t count, Index most) const {
  std::vector<Index> columns;
  for (std::int64_t row = count - std::min({most, count, ring_.size()}); row < count; ++row)
    columns.push_back(row % ring_.size());
  const auto picked = [&](const Mat& part) { return Mat(part(Eigen::all, columns)); };
  return {picked(ring_.observations), picked(ring_.shown),    picked(ring_.inputs),      picked(ring_.means),
          picked(ring_.draws),        picked(ring_.restarts), picked(ring_.log_evidence)};
}

void RowWindow::save(Archive& archive) const {
  archive.arrays["window count"] = {static_cast<double>(count_)};
  Rows::each_part(ring_, [&](const std::string& name, const Mat& part) {
    archive.arrays["window " + name].assign(part.data(), part.data() + part.size());
  });
}

void RowWindow::restore(const Archive& archive) {
  count_ = archive.count("window count", 0x1p53);
  Rows::each_part(ring_, [&](const std::string& name, Mat& part) {
    std::ranges::copy(archive.array("window " + name, part.size()), part.data());
  });
}

}  // namespace svmc
