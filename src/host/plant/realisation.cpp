#include "host/plant/realisation.hpp"

namespace svmc::plant {

Affine linear_change(const Candidate& model) {
  const Mat weights = model.terms.by_output(model.weights.back()).transpose();
  const Index count = model.terms.regressors();
  return Affine{weights.leftCols(count), weights.col(count)}.inside(model.terms.frame(*model.record).inverse(),
                                                                    model.record->output_frame.uncentred().inverse());
}

Mat mean_slopes(const Candidate& model) {
  const Terms& terms = model.terms;
  const Frame& outputs = model.record->output_frame;
  const Mat rows = terms.read_all(*model.record);
  Mat mean = Mat::Identity(model.record->width(), terms.states());
  const Mat weights = terms.on_basis(model.weights.back());
  Vec values(terms.size());
  Vec slopes;
  for (Index o = 0; o < mean.rows(); ++o) {
    for (const auto regressors : rows.colwise()) {
      terms.evaluate(regressors, weights.col(o), values, &slopes);
      mean.row(o) += slopes.transpose() / rows.cols();
    }
  }
  return outputs.scale.asDiagonal() * mean * outputs.repeated(terms.orders().lags).scale.cwiseInverse().asDiagonal();
}

Mat nonlinear_change(const Candidate& model) {
  const Terms& terms = model.terms;
  return model.record->output_frame.scale.asDiagonal() *
         terms.by_output(model.weights.back()).bottomRows(terms.size() - terms.linear()).transpose();
}

}  // namespace svmc::plant
