// Algorithm 1, as an order of stages. Every engine runs exactly this; a device records it once and replays it.
#pragma once

#include "math/survey.hpp"

namespace svmc {

class Stages {
 public:
  virtual void open_row() = 0;
  virtual void expect_observation() = 0;
  virtual void learn_proposal() = 0;
  /// Resamples if that is due, then proposes, reweighs and updates each particle.
  virtual void advance() = 0;
  virtual void close_row() = 0;
  /// The running sums of the weights, which every later choice of an ancestor searches.
  virtual void accumulate_weights() = 0;
  virtual void draw_paths() = 0;
  virtual void survey() = 0;
  virtual void score_model() = 0;
  virtual void learn_model() = 0;

 protected:
  ~Stages() = default;
};

/// All that the row's report needs.
inline void filter_row(Stages& stages, const math::Layout& model) {
  stages.open_row();
  if (model.learning.proposal_steps > 0) stages.learn_proposal();
  if (model.predictions) stages.expect_observation();
  stages.advance();
  stages.close_row();
  stages.accumulate_weights();
  if (model.survey.channels > 0) stages.draw_paths();
  if (math::is_surveyed(model)) stages.survey();
}

inline void learn_from_row(Stages& stages, const math::Layout& model) {
  if (model.learning.model_steps == 0) return;
  if (model.learning.model_gradient == math::ModelGradient::cloud) stages.score_model();
  stages.learn_model();
}

inline void run_step(Stages& stages, const math::Layout& model) {
  filter_row(stages, model);
  learn_from_row(stages, model);
}

}  // namespace svmc
