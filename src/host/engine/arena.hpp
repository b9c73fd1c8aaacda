// An engine's memory is laid out at once, so its size is known, and can be refused, before any of it is taken.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif

#include "host/engine/engine.hpp"
#include "math/history.hpp"
#include "math/laplace.hpp"
#include "math/probe.hpp"
#include "math/rebase.hpp"
#include "math/survey.hpp"

namespace svmc {

/// How an engine divides the cloud.
struct Tiling {
  int width = 1;       ///< particles in a tile
  int summaries = 1;   ///< slices that each keep their own moments
  int sum_slices = 1;  ///< slices that each keep their own gradient
};

inline std::size_t round_up(std::size_t count, std::size_t multiple) {
  return (count + multiple - 1) / multiple * multiple;
}

/// Hands out aligned pieces of a block, or pieces that are each allocated. With neither it only measures.
class Carver {
 public:
  static constexpr std::size_t kAlignment = 256;
  using Allocate = std::function<void*(std::size_t bytes)>;

  explicit Carver(std::byte* block = nullptr) : block_(block) {}
  explicit Carver(Allocate allocate) : block_(nullptr), allocate_(std::move(allocate)) {}

  template <class T>
  T* take(std::size_t count) {
    T* const piece = block_ == nullptr ? nullptr : reinterpret_cast<T*>(block_ + used_);
    used_ += round_up(count * sizeof(T), kAlignment);
#ifdef __SANITIZE_ADDRESS__  // so that an overrun of one piece is seen
    used_ += kAlignment;
    if (piece != nullptr)
      ASAN_POISON_MEMORY_REGION(piece + count, block_ + used_ - reinterpret_cast<std::byte*>(piece + count));
#endif
    return allocate_ && count > 0 ? static_cast<T*>(allocate_(count * sizeof(T))) : piece;
  }

  std::size_t used() const { return used_; }

 private:
  std::byte* block_;
  Allocate allocate_;
  std::size_t used_ = 0;
};

/// The rows in one submit: enough to hide a device's latency, within a few megabytes.
inline int row_capacity(const math::Layout& model) {
  const int numbers = std::min(1 << 19, static_cast<int>((1U << 23) / model.members));
  return std::clamp(numbers / (model.row.size + math::Report::size(model)), 1, 1024);
}

inline bool sums_over_cloud(const math::Layout& model) {
  return model.predictions || model.decoding || model.dynamics.gp.points > 0 ||
         (model.learning.model_steps > 0 && model.learning.model_gradient == math::ModelGradient::cloud);
}

inline int sums_size(const math::Layout& model) {
  return static_cast<int>(
      round_up(std::max({model.learning.model.end,
                         model.decoding ? math::decoding_size(model) : math::Report::predictions(model),
                         math::Probe::answer_size(model)}),
               32));
}

/// The slices, up to `wanted`, that may each keep a copy of the gradient.
inline int affordable_sum_slices(const math::Layout& model, int wanted) {
  return sums_over_cloud(model) ? std::clamp((1 << 24) / sums_size(model), 1, wanted) : 1;
}

template <class S>
math::State<S> carve_state(Carver& carver, const math::Layout& model, const Tiling& tiling) {
  const std::size_t particles = round_up(model.particles, tiling.width);
  const std::size_t parameters = model.learning.model.end;
  const std::size_t samples = round_up(math::team_samples(model), tiling.width);
  const std::size_t residual = model.resampling == math::Resampling::residual ? model.particles : 0;
  const std::size_t rows = row_capacity(model);
  math::State<S> state{};
  state.run = model;
  state.status = carver.take<math::Status>(1);
  state.values = carver.take<S>(model.values);
  for (S** array : {&state.rates, &state.floors, &state.first_moments, &state.second_moments})
    *array = carver.take<S>(parameters);
  for (S*& records : state.records) records = carver.take<S>(particles * model.record.size);
  for (S*& log_weights : state.log_weights) log_weights = carver.take<S>(particles);
  state.cumulative = carver.take<std::uint64_t>(particles);
  state.copies = carver.take<std::uint64_t>(residual);
  state.remainders = carver.take<std::uint64_t>(residual);
  const std::size_t past = math::generation_size(model.particles) * model.learning.generations;
  state.past_states = carver.take<S>(past * model.dim);
  state.past_ancestors = carver.take<std::uint32_t>(past);
  state.rows = carver.take<S>(rows * model.row.size);
  state.row_constants = carver.take<double>(rows);
  state.reports = carver.take<double>(rows * math::Report::size(model));
  state.summaries = carver.take<S>(static_cast<std::size_t>(tiling.summaries) * math::Summary::size(model));
  state.blames = carver.take<S>(tiling.summaries);
  state.sums_size = sums_size(model);
  state.sums = carver.take<S>(static_cast<std::size_t>(tiling.sum_slices) * state.sums_size);
  state.exchange = carver.take<S>(std::max(math::Probe::question_size(model), math::Rebase(model).size));
  state.survey = carver.take<double>(math::is_surveyed(model) ? math::SurveySizes::sums(model) : 0);
  state.draws = carver.take<S>(particles * math::drawn_fields(model));
  state.marks = carver.take<S>(model.survey.channels > 0 ? particles : 0);
  state.picks = carver.take<std::uint32_t>(samples);
  state.team_fields = (model.mechanism.used && tiling.width > 1 ? 1 : 2) * model.work.size;  // with any adjoints
  state.team_work = carver.take<S>(samples * state.team_fields);
  state.fit = carver.take<S>(model.laplace.used ? math::fit_size(model) : 0);
  return state;
}

/// The machine's memory, or a container's share of it.
std::size_t usable_memory();

/// Says how much a layout needs, and how many particles would fit instead.
std::string shortage_message(math::Layout model, const std::function<std::size_t(const math::Layout&)>& bytes_of_one,
                             std::size_t available, const std::string& memory);

/// Zeroed host memory, in huge pages where the system offers them.
class HostBlock {
 public:
  HostBlock(const math::Layout& model, const std::function<std::size_t(const math::Layout&)>& bytes);
  HostBlock(const HostBlock&) = delete;
  HostBlock& operator=(const HostBlock&) = delete;
  ~HostBlock();

  std::byte* data() const { return static_cast<std::byte*>(data_); }

 private:
  std::size_t size_;
  void* data_ = nullptr;
};

}  // namespace svmc
