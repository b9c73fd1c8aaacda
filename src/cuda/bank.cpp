#include "cuda/bank.hpp"

#include "cuda/cuda_engine.hpp"
#include "cuda/kernel_choice.hpp"

namespace svmc::cuda {
namespace {

std::size_t bytes_of_member(const math::Layout& model, const Device& device) {
  Carver carver;
  Plan(model, device, carver);
  return carver.used();
}

}  // namespace

Bank::Bank(Image image, int device, cudaStream_t stream)
    : queue(device, stream),
      image_(std::move(image)),
      plan(allocate()),
      mailbox(model(), row_capacity(model())),
      pinned_(
          make<PinnedMemory>("pinning host memory",
                             [&](void** memory) { return cudaMallocHost(memory, mailbox.stride * model().members); })),
      posted_(model().members) {
  if (const auto& tables = image_.tables) {
    const std::size_t bytes = tables->size() * sizeof(double);
    void* const copy = arrays_.emplace_back(cuda::allocate(bytes, "allocating the tables")).get();
    check(cudaMemcpyAsync(copy, tables->data(), bytes, cudaMemcpyHostToDevice, queue.stream()), "copying the tables");
    plan.state.tables = static_cast<const double*>(copy);
  }
  mailbox.memory = static_cast<char*>(pinned_.get());
  if (plan.blas_stages != 0) {
    blas_.emplace(plan.blas_workspace);
    const std::size_t bytes = sizeof(float) * round_up(model().particles, kWarp) * model().work.moving;
    // It multiplies on a trial's first row too.
    check(cudaMemsetAsync(plan.move.global_work, 0, bytes, queue.stream()), "clearing memory");
  }
  KernelChoice choice(image_, plan);
  warning = choice.warning;
  use = choice.use;
  step_.emplace(model(), plan, Members{stride_, 0, model().members}, blas_ ? &*blas_ : nullptr,
                std::move(*choice.kernels), queue.own_stream());
  // Each thread has its own stream of that name, so the next caller's would not follow what was left running.
  if (!model().banked && stream != cudaStreamPerThread)
    lone_row_.emplace(*step_, Job{model(), plan.state, queue.own_stream(), {}}, mailbox);
}

/// A lone filter's arrays are each an allocation, and none is cleared without need, so that a checker of memory can see
/// an overrun or an unwritten read.
Plan Bank::allocate() {
  const Device device(queue.device());
  const auto take = [&](std::size_t bytes) {
    void* array = nullptr;
    const cudaError_t result = cudaMalloc(&array, bytes);
    if (result == cudaErrorMemoryAllocation) refuse_shortage(device);
    check(result, "allocating");
    return arrays_.emplace_back(array).get();
  };
  if (!model().banked) {
    Carver carver(take);
    return {model(), device, carver};
  }
  stride_ = bytes_of_member(model(), device);
  Carver carver([next = static_cast<char*>(take(stride_ * model().members))](std::size_t bytes) mutable -> void* {
    return std::exchange(next, next + round_up(bytes, Carver::kAlignment));
  });
  return {model(), device, carver};
}

void Bank::refuse_shortage(const Device& device) {
  constexpr std::size_t reserve = std::size_t{64} << 20;  // for the graph, and the allocator's rounding
  cudaGetLastError();
  arrays_.clear();
  const std::size_t free = free_device_memory(device.number);
  const auto bytes = [&](const math::Layout& tried) { return bytes_of_member(tried, device); };
  throw DeviceError(shortage_message(model(), bytes, free - std::min(free, reserve), "the GPU's free memory"));
}

bool Bank::post(unsigned member, int rows, bool wants_lineages) {
  const std::scoped_lock lock(posting_);
  posted_[member] = rows;
  gives_lineages_ = gives_lineages_ || wants_lineages;
  return ++waiting_ == posted_.size();
}

int Bank::launch(unsigned member, const Extra& before, const Extra& after) {
  const std::scoped_lock lock(posting_);
  if (posted_[member] == 0) return 0;
  waiting_ = 0;
  const int rows = std::ranges::max(posted_);
  for (unsigned m = 0; m < posted_.size(); ++m) mailbox.part<math::Status>(m)->rows = std::exchange(posted_[m], 0);
  const Job job{model(), plan.state, queue.stream(), {stride_, 0, model().members}};
  if (rows == 1 && lone_row_ && !before && !after && !gives_lineages_) {
    answered_ = lone_row_->run(queue.stream());
    return 2 + step_->launches();
  }
  answered_ = nullptr;
  take_rows(job, mailbox, rows);
  int extras = before ? before() : 0;
  step_->run(rows, queue.stream());
  extras += after ? after() : 0;
  give_reports(job, mailbox, rows);
  if (gives_lineages_) give_lineages(job, mailbox);
  return 2 + extras + rows * step_->launches() + (std::exchange(gives_lineages_, false) ? 1 : 0);
}

void Bank::await_mail() const {
  check(answered_ != nullptr ? cudaEventSynchronize(answered_) : cudaStreamSynchronize(queue.stream()), "filtering");
}

}  // namespace svmc::cuda
