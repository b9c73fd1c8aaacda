// The running sums of the weights, and the searches of the schemes other than systematic.
// CUB and Thrust are slow to compile, so this is the one file that includes them.
#include <thrust/execution_policy.h>
#include <thrust/iterator/counting_iterator.h>
#include <thrust/iterator/transform_iterator.h>
#include <thrust/tabulate.h>

#include <cub/device/device_scan.cuh>

#include "cuda/bank_launches.hpp"
#include "cuda/launches.hpp"
#include "cuda/runtime.hpp"
#include "cuda/warp_lanes.cuh"
#include "math/resample.hpp"

namespace svmc::cuda {
namespace {

/// What a scan adds up. One type serves all three, so CUB is instantiated once.
struct Term {
  enum Kind { weight, copies, remainder } kind;
  math::State<float> state;
  std::uint32_t particles;
  float unit;

  __host__ __device__ std::uint64_t operator()(std::uint32_t particle) const {
    if (kind == weight)
      return math::integer_weight(
          expf(state.posterior_log_weights()[particle] - static_cast<float>(state.status->peak)), unit);
    const math::Entitlement own = math::entitlement(state.cumulative, particles, particle);
    return kind == copies ? own.copies : own.remainder;
  }
};

cudaError_t scan(const Term& term, std::uint64_t* sums, void* scratch, std::size_t& bytes, cudaStream_t stream) {
  const auto terms = thrust::make_transform_iterator(thrust::counting_iterator<std::uint32_t>(0), term);
  return cub::DeviceScan::InclusiveSum(scratch, bytes, terms, sums, term.particles, stream);
}

void sum(const Job& job, Term::Kind kind, std::uint64_t* sums, void* scratch, std::size_t bytes) {
  const std::uint32_t particles = job.model.particles;
  check(scan({kind, job.state, particles, math::weight_unit(particles)}, sums, scratch, bytes, job.stream),
        "summing the weights");
}

struct Ancestor {
  math::Layout model;
  math::State<float> state;

  __device__ std::uint32_t operator()(std::uint32_t child) const {
    return math::resamples(model, state) ? math::find_ancestor<WarpLanes>(model, state, child) : child;
  }
};

struct MemberOf {
  std::uint32_t particles;

  __host__ __device__ std::uint32_t operator()(std::uint32_t index) const { return index / particles; }
};

struct MemberWeight {
  math::Bank bank;

  __host__ __device__ std::uint64_t operator()(std::uint32_t index) const {
    return bank.weight(index / bank.particles, index % bank.particles);
  }
};

}  // namespace

void scan_members(const math::Bank& bank, void* scratch, std::size_t& bytes, cudaStream_t stream) {
  const thrust::counting_iterator<std::uint32_t> indices(0);
  check(cub::DeviceScan::InclusiveSumByKey(
            scratch, bytes, thrust::make_transform_iterator(indices, MemberOf{bank.particles}),
            thrust::make_transform_iterator(indices, MemberWeight{bank}), bank.cumulative,
            bank.members * bank.particles, ::cuda::std::equal_to<>{}, stream),
        "summing the weights");
}

std::size_t scan_bytes(std::uint32_t particles) {
  std::size_t bytes = 0;
  check(scan({Term::weight, {}, particles, 0}, nullptr, nullptr, bytes, nullptr), "sizing a scan");
  return bytes;
}

void accumulate_weights(const Job& job, void* scratch, std::size_t bytes) {
  sum(job, Term::weight, job.state.cumulative, scratch, bytes);
  accumulate_entitlements(job, scratch, bytes);
}

int accumulate_entitlements(const Job& job, void* scratch, std::size_t bytes) {
  constexpr int kLaunchesAScan = 2;
  if (job.model.resampling != math::Resampling::residual) return 0;
  sum(job, Term::copies, job.state.copies, scratch, bytes);
  sum(job, Term::remainder, job.state.remainders, scratch, bytes);
  return 2 * kLaunchesAScan;
}

void find_ancestors(const Job& job, std::uint32_t* ancestors) {
  try {
    thrust::tabulate(thrust::cuda::par_nosync.on(job.stream), ancestors, ancestors + job.model.particles,
                     Ancestor{job.model, job.state});
  } catch (const thrust::system_error& error) {
    check(static_cast<cudaError_t>(error.code().value()), "resampling");
  }
}

}  // namespace svmc::cuda
