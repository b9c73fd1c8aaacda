// The stages of a step on one set of kernels.
#pragma once

#include "cuda/blas.hpp"
#include "cuda/kernels.hpp"
#include "cuda/replay.hpp"
#include "host/engine/stages.hpp"

namespace svmc::cuda {

class Step final : private Stages {
 public:
  /// All that is referred to must outlive this. `blas` may be null if the plan gives it nothing.
  Step(const math::Layout& model, const Plan& plan, Members members, const Blas* blas, Kernels kernels,
       cudaStream_t own_stream);
  Step(const Step&) = delete;
  Step& operator=(const Step&) = delete;

  /// Enqueues the steps of so many rows.
  void run(int rows, cudaStream_t stream) const;

  /// Enqueues a step or a part of one, kernel by kernel, for the caller to capture. Returns its launches.
  int enqueue(void (*part)(Stages&, const math::Layout&), cudaStream_t stream);

  /// Those of a row.
  int launches() const { return launches_a_row_; }
  const Kernels& kernels() const { return kernels_; }

 private:
  /// A kernel follows another sooner within a graph than between two.
  static constexpr int kSeveral = 16;

  void open_row() override { launch(Program::open_row); }
  void learn_proposal() override { launch(Program::learn_proposal); }
  void expect_observation() override { launch(Program::predictions); }
  void advance() override;
  void close_row() override { launch(Program::close_row); }
  void accumulate_weights() override;
  void draw_paths() override { launch(Program::paths); }
  void survey() override { launches_ += survey_cloud(job()); }
  void score_model() override { launch(Program::gradient); }
  void learn_model() override { launch(Program::learn_model); }

  Job job() const { return {model_, plan_.state, stream_, members_}; }
  void launch(Program program, unsigned stages = math::kAllStages) {
    launches_ += kernels_.launch(program, job(), stages);
  }
  void multiply_by_blas(const math::Map& map);

  const math::Layout& model_;
  const Plan& plan_;
  Members members_;
  const Blas* blas_;
  Kernels kernels_;
  cudaStream_t stream_ = nullptr;
  int launches_ = 0;  ///< of the part that is being enqueued
  int launches_a_row_ = 0;
  Replay one_;
  Replay several_;
};

}  // namespace svmc::cuda
