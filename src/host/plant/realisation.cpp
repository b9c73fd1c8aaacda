#include "host/plant/realisation.hpp"

namespace svmc::plant {

Frame regressor_frame(const Candidate& model) {
  const int lags = model.terms.orders().lags;
  const Frame& inputs = model.record->input_frame;
  const auto spread = [&](const Vec& each) { return Vec(each.transpose().replicate(lags + 1, 1).reshaped()); };
  return model.record->output_frame.repeated(lags).followed_by({spread(inputs.centre), spread(inputs.scale)});
}

Affine linear_change(const Candidate& model) {
  const Mat weights = model.terms.by_output(model.weights.back()).transpose();
  const Index count = model.terms.regressors();
  return Affine{weights.leftCols(count), weights.col(count)}.inside(regressor_frame(model).inverse(),
                                                                    model.record->output_frame.uncentred().inverse());
}

Mat nonlinear_change(const Candidate& model) {
  const Terms& terms = model.terms;
  return model.record->output_frame.scale.asDiagonal() *
         terms.by_output(model.weights.back()).bottomRows(terms.size() - terms.linear()).transpose();
}

}  // namespace svmc::plant
