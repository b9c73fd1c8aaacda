#include "host/plant/terms.hpp"

#include "support/text.hpp"

namespace svmc::plant {

std::string literal(double value) {
  std::string text = "(";
  append_number(text, value);
  return text + ")";
}

std::string affine_formula(const Affine& map, Index row, const Words& arguments) {
  std::string sum = literal(map.offset[row]);
  for (Index i = 0; i < map.weights.cols(); ++i) {
    if (map.weights(row, i) != 0) sum += concat(" + ", literal(map.weights(row, i)), " * ", arguments[i]);
  }
  return sum;
}

Terms::Terms(const Record& record, Orders orders)
    : orders_(orders), width_(record.width()), regressors_(states() + record.inputs.rows() * (orders.lags + 1)) {}

Frame Terms::frame(const Record& record) const {
  const auto spread = [&](const Vec& each) { return Vec(each.transpose().replicate(orders_.lags + 1, 1).reshaped()); };
  const Frame& inputs = record.input_frame;
  return record.output_frame.repeated(orders_.lags).followed_by({spread(inputs.centre), spread(inputs.scale)});
}

Terms Terms::with(std::shared_ptr<const Nonlinearity> nonlinearity) const {
  Terms more = *this;
  more.nonlinearity_ = std::move(nonlinearity);
  return more;
}

Terms Terms::filtering(double ratio) const {
  Terms same = *this;
  same.noise_ratio_ = ratio;
  return same;
}

void Terms::read_inputs(const Record& record, Index t, Vec& regressors) const {
  Index at = states();
  for (Index i = 0; i < record.inputs.rows(); ++i) {
    for (int lag = orders_.delay; lag <= orders_.reach(); ++lag) regressors[at++] = record.inputs(i, t - lag);
  }
}

void Terms::read(const Record& record, Index t, Vec& regressors) const {
  regressors.head(states()) = record.outputs.middleCols(t - orders_.lags, orders_.lags).rowwise().reverse().reshaped();
  read_inputs(record, t, regressors);
}

Mat Terms::read_all(const Record& record) const {
  Mat all(regressors_, record.size());
  Vec one(regressors_);
  Index count = 0;
  for (Index t = 0; t < record.size(); ++t) {
    if (!record.can_start(t, orders_.lags, orders_.reach())) continue;
    read(record, t, one);
    all.col(count++) = one;
  }
  return all.leftCols(count);
}

Mat Terms::on_basis(const Vec& weights) const {
  Mat each = by_output(weights);
  if (const Mat* const map = mixing()) each.bottomRows(map->rows()).applyOnTheLeft(map->transpose());
  return each;
}

void Terms::mix(Mat& rows) const {
  const Mat* const map = mixing();
  for (Index first = linear(); map != nullptr && first < rows.rows() && rows.cols() > 0; first += size()) {
    auto own = rows.middleRows(first, map->rows());
    own = map->triangularView<Eigen::Lower>() * own;
  }
}

void Terms::evaluate(const Vec& regressors, const Eigen::Ref<const Vec>& weights, Vec& values, Vec* slopes) const {
  values.head(regressors_) = regressors;
  values[regressors_] = 1;
  if (slopes != nullptr) *slopes = weights.head(states());
  const Index count = size() - linear();
  if (count > 0) nonlinearity_->evaluate(regressors, weights.tail(count), values.tail(count), slopes);
}

}  // namespace svmc::plant
