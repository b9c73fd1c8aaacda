#include "cuda/step.hpp"

namespace svmc::cuda {

Step::Step(const math::Layout& model, const Plan& plan, Members members, const Blas* blas, Kernels kernels,
           cudaStream_t own_stream)
    : model_(model),
      plan_(plan),
      members_(members),
      blas_(blas),
      kernels_(std::move(kernels)),
      one_(own_stream, [this](cudaStream_t stream) { launches_a_row_ = enqueue(run_step, stream); }),
      several_(own_stream, [this](cudaStream_t stream) {
        for (int row = 0; row < kSeveral; ++row) enqueue(run_step, stream);
      }) {}

void Step::run(int rows, cudaStream_t stream) const {
  for (int replay = 0; replay < rows / kSeveral; ++replay) several_.run(stream);
  for (int replay = 0; replay < rows % kSeveral; ++replay) one_.run(stream);
}

int Step::enqueue(void (*part)(Stages&, const math::Layout&), cudaStream_t stream) {
  stream_ = stream;
  launches_ = 0;
  part(*this, model_);
  return launches_;
}

void Step::accumulate_weights() { launches_ += accumulate_entitlements(job(), plan_.scan_scratch, plan_.scan_bytes); }

/// One launch, unless it has to pause for cuBLAS.
void Step::advance() {
  if (plan_.ancestors != nullptr) launches_ += find_ancestors(job(), plan_.ancestors);
  unsigned left = math::kAllStages;
  for (const auto& [stage, map] :
       {std::pair(math::kDynamicsLayers, &model_.dynamics.map), std::pair(math::kProposalLayers, &model_.proposal.map),
        std::pair(math::kEmissionLayers, &model_.emission.map)}) {
    if ((plan_.blas_stages & stage) == 0) continue;
    launch(Program::advance, left & (stage - 1));
    multiply_by_blas(*map);
    left &= ~(2 * stage - 1);
  }
  launch(Program::advance, left);
}

/// Dynamics with no map are the GP, whose product is its whitening.
void Step::multiply_by_blas(const math::Map& map) {
  const math::Gp& gp = model_.dynamics.gp;
  if (map.depth == 0) {
    blas_->multiply_tiles(
        job(), plan_.move,
        {.rows = gp.points, .columns = gp.points, .weights = gp.whitening, .input = model_.work.kernel},
        model_.work.features);
    ++launches_;
  }
  for (int layer = 0; layer + 1 < map.depth; ++layer) {
    blas_->multiply_tiles(job(), plan_.move, map.layers[layer], map.layers[layer + 1].input);
    activate_layer(job(), plan_.move, map, layer);
    launches_ += 2;
  }
}

}  // namespace svmc::cuda
