// The small programs of math/team.hpp, each as one block. All of a row's gradient steps are one launch.
#include "cuda/runtime.hpp"
#include "cuda/warp_lanes.cuh"
#include "math/step.hpp"

namespace svmc::cuda {
namespace {

constexpr int kTeamThreads = 128;

struct OpenRow {
  __device__ void operator()(const math::Layout& model, const math::State<float>& state) const {
    math::open_row(BlockTeam{}, model, state);
  }
};

struct LearnProposal {
  __device__ void operator()(const math::Layout& model, const math::State<float>& state) const {
    math::learn_proposal(BlockTeam{}, model, state);
  }
};

struct CloseRow {
  int summaries;
  int sum_slices;
  __device__ void operator()(const math::Layout& model, const math::State<float>& state) const {
    math::close_row(BlockTeam{}, model, state, summaries, sum_slices);
  }
};

struct LearnModel {
  int sum_slices;
  __device__ void operator()(const math::Layout& model, const math::State<float>& state) const {
    math::learn_model(BlockTeam{}, model, state, sum_slices);
  }
};

template <class Program>
__global__ void __launch_bounds__(kTeamThreads, 1)
    team_kernel(const __grid_constant__ math::Layout model, const __grid_constant__ math::State<float> state,
                Program program) {
  if (!state.status->halted) program(model, state);
}

template <class Program>
void run(const Job& job, Program program) {
  team_kernel<<<1, kTeamThreads, 0, job.stream>>>(job.model, job.state, program);
  check(cudaGetLastError(), "launching a step");
}

}  // namespace

void open_row(const Job& job) { run(job, OpenRow{}); }
void learn_proposal(const Job& job) { run(job, LearnProposal{}); }
void close_row(const Job& job, int summaries, int sum_slices) { run(job, CloseRow{summaries, sum_slices}); }
void learn_model(const Job& job, int sum_slices) { run(job, LearnModel{sum_slices}); }

}  // namespace svmc::cuda
