// Compiled once for each instruction set, which SVMC_SET names.
//
// A small linear bootstrap filter does so little for each particle that loops over its sizes cost as much as their
// bodies. Here the same maths is given a Layout whose sizes and kinds are constants, as NVRTC gives it on a GPU.
#ifndef __clang__  // which would unroll every nest of loops 16-fold before it knew their sizes, and never finish
#define SVMC_SIZED _Pragma("GCC unroll 16")
#endif

#define SVMC_LANES SimdLanes

#include <algorithm>
#include <utility>

#include "host/cpu/advance.hpp"
#include "host/simd/instruction_set.hpp"

namespace svmc::cpu {
namespace {

/// Each costs compile time, which a processor without AVX is not worth.
constexpr int kLargestDim = kWidth >= 8 ? 10 : 2;

SVMC_INLINE bool is_served(const math::Layout& model) {
  const math::Dynamics& dynamics = model.dynamics;
  return model.dim <= kLargestDim && model.record.size == model.dim && model.inputs == 0 && model.bounds == 0 &&
         model.proposal.kind == math::ProposalKind::bootstrap && model.resampling == math::Resampling::systematic &&
         model.emission.quadratic && math::is_linear(dynamics.map) && dynamics.noise.diagonal &&
         dynamics.degrees == 0 && !dynamics.region.used;
}

/// Such a model, with no values but those that a move reads.
constexpr math::Layout sized_model(int dim, bool covariance) {
  math::Layout model;
  const auto values = [&](int count) { return std::exchange(model.values, model.values + count); };
  model.dim = dim;
  model.covariance = covariance;
  model.proposal.kind = math::ProposalKind::bootstrap;
  model.emission.quadratic = true;
  model.row.restart = values(1);
  model.dynamics.map.depth = 1;
  model.dynamics.map.layers[0] = {.rows = dim, .columns = dim, .weights = values(dim * dim), .used_bias = values(dim)};
  model.dynamics.noise = {.mixing = values(dim * dim), .sd = values(dim)};
  model.laplace = {.point = values(dim), .gradient = values(dim), .hessian = values(dim * dim)};
  model.record = {.gp_mean = dim, .gp_factor = dim, .size = dim};
  model.work = {.predicted = dim, .state = dim, .log_weight = 2 * dim, .size = 2 * dim + 1};  // the rest share a place
  return model;
}

template <int dim, bool covariance>
constexpr math::Layout kModel = sized_model(dim, covariance);

template <int dim>
SVMC_KERNEL void advance(const Job<float>& given, Chunk chunk, int number) {
  constexpr const math::Layout& model = kModel<dim, false>;
  const math::Layout& own = given.model;
  float values[model.values];
  const auto take = [&](int to, int from, int count) { std::copy_n(given.state.values + from, count, values + to); };
  take(model.dynamics.map.layers[0].weights, own.dynamics.map.layers[0].weights, dim * dim);
  take(model.dynamics.map.layers[0].used_bias, own.dynamics.map.layers[0].used_bias, dim);
  take(model.dynamics.noise.mixing, own.dynamics.noise.mixing, dim * dim);
  take(model.dynamics.noise.sd, own.dynamics.noise.sd, dim);
  take(model.laplace.point, own.laplace.point, dim);
  take(model.laplace.gradient, own.laplace.gradient, dim);
  take(model.laplace.hessian, own.laplace.hessian, dim * dim);
  values[model.row.restart] = 0;

  math::State<float> state = given.state;
  state.values = values;
  Pack work[model.work.size];
  const float peak = move_chunk({model, state, given.scratch}, chunk, math::Tile<L>{model, values, work}, number);
  Pack sums[Summary::mean + dim + math::triangle(dim)];
  own.covariance ? summarise({kModel<dim, true>, state, given.scratch}, chunk, peak, sums, number)
                 : summarise({model, state, given.scratch}, chunk, peak, sums, number);
}

template <int... less_one>
Advance<float> advance_of(int dim, std::integer_sequence<int, less_one...> /*all*/) {
  static constexpr Advance<float> all[] = {advance<less_one + 1>...};
  return all[dim - 1];
}

Advance<float> advance_for(const math::Layout& model) {
  return is_served(model) ? advance_of(model.dim, std::make_integer_sequence<int, kLargestDim>()) : nullptr;
}

}  // namespace
}  // namespace svmc::cpu

template <>
const svmc::cpu::SizedKernels& svmc::simd::table<svmc::cpu::SizedKernels, svmc::simd::InstructionSet::SVMC_SET>() {
  static constexpr cpu::SizedKernels kernels{cpu::advance_for};
  return kernels;
}
