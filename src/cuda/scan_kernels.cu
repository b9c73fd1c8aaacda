// The running sums of the weights, and the searches of the schemes other than systematic.
// CUB and Thrust are slow to compile, so this is the one file that includes them.
#include <thrust/execution_policy.h>
#include <thrust/iterator/counting_iterator.h>
#include <thrust/iterator/transform_iterator.h>
#include <thrust/tabulate.h>

#include <cub/device/device_scan.cuh>

#include "cuda/launches.hpp"
#include "cuda/runtime.hpp"
#include "cuda/warp_lanes.cuh"
#include "math/resample.hpp"

namespace svmc::cuda {
namespace {

/// What a scan adds up. One type serves all three, in either precision, so CUB is instantiated once.
struct Term {
  enum Kind { weight, wide_weight, copies, remainder } kind;
  math::State<void> state;
  float unit;

  template <class S>
  __host__ __device__ std::uint64_t weight_at(std::uint32_t particle) const {
    const S log_weight = static_cast<const S*>(state.posterior_log_weights())[particle];
    return math::integer_weight(weight_of(log_weight - static_cast<S>(state.status->peak)), unit);
  }

  __host__ __device__ std::uint64_t operator()(std::uint32_t particle) const {
    if (kind <= wide_weight) return kind == weight ? weight_at<float>(particle) : weight_at<double>(particle);
    const math::Entitlement own = math::entitlement(state.cumulative, state.run.particles, particle);
    return kind == copies ? own.copies : own.remainder;
  }
};

cudaError_t scan(const Term& term, std::uint64_t* sums, void* scratch, std::size_t& bytes, cudaStream_t stream) {
  const auto terms = thrust::make_transform_iterator(thrust::counting_iterator<std::uint32_t>(0), term);
  return cub::DeviceScan::InclusiveSum(scratch, bytes, terms, sums, term.state.run.particles, stream);
}

void sum(const Job& job, Term::Kind kind, void* scratch, std::size_t bytes) {
  for (unsigned row = 0; row < job.members.count; ++row) {
    const math::State<void> state = job.state.shifted(job.members.offset(row));
    std::uint64_t* const sums = kind == Term::copies      ? state.copies
                                : kind == Term::remainder ? state.remainders
                                                          : state.cumulative;
    check(scan({kind, state, math::weight_unit(job.model.particles)}, sums, scratch, bytes, job.stream),
          "summing the weights");
  }
}

/// The fused pass reads these only if it resamples.
struct Ancestor {
  math::Resampling scheme;
  math::State<void> state;

  __device__ std::uint32_t operator()(std::uint32_t child) const {
    math::State<void> own = state;
    own.run.seed = state.status->seed;
    if (state.status->halted) return child;  // its sums may be those of a cloud that did not fit
    return math::find_ancestor<WarpLanes>(scheme, own, child);
  }
};

}  // namespace

std::size_t scan_bytes(std::uint32_t particles) {
  std::size_t bytes = 0;
  check(scan({Term::weight, {.run = {.particles = particles}}, 0}, nullptr, nullptr, bytes, nullptr), "sizing a scan");
  return bytes;
}

void accumulate_weights(const Job& job, void* scratch, std::size_t bytes) {
  sum(job, job.model.mechanism.used ? Term::wide_weight : Term::weight, scratch, bytes);
  accumulate_entitlements(job, scratch, bytes);
}

int accumulate_entitlements(const Job& job, void* scratch, std::size_t bytes) {
  constexpr int kLaunchesAScan = 2;
  if (job.model.resampling != math::Resampling::residual) return 0;
  sum(job, Term::copies, scratch, bytes);
  sum(job, Term::remainder, scratch, bytes);
  return 2 * kLaunchesAScan * static_cast<int>(job.members.count);
}

int find_ancestors(const Job& job, std::uint32_t* ancestors) {
  try {
    for (unsigned row = 0; row < job.members.count; ++row) {
      std::uint32_t* own = ancestors;
      math::shift(job.members.offset(row), own);
      thrust::tabulate(thrust::cuda::par_nosync.on(job.stream), own, own + job.model.particles,
                       Ancestor{job.model.resampling, job.state.shifted(job.members.offset(row))});
    }
  } catch (const thrust::system_error& error) {
    check(static_cast<cudaError_t>(error.code().value()), "resampling");
  }
  return static_cast<int>(job.members.count);
}

}  // namespace svmc::cuda
