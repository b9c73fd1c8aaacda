// A step is captured once, as a graph, and replayed for every row. The host waits only in `collect`.
#include "cuda/cuda_engine.hpp"

#include <optional>
#include <utility>

#include "cuda/kernel_choice.hpp"
#include "cuda/queue.hpp"
#include "cuda/step.hpp"
#include "host/engine/arena_engine.hpp"
#include "support/text.hpp"

namespace svmc {
namespace cuda {
namespace {

class CudaEngine final : public ArenaEngine<float> {
 public:
  /// The device must be current.
  CudaEngine(const Image& image, int device, cudaStream_t stream)
      : ArenaEngine(image.layout, {.width = kWarp}),
        queue_(device, stream),
        plan_(allocate()),
        outbox_(pin(capacity() * (sizeof(double) + sizeof(float) * model_.row.size))),
        inbox_(pin(sizeof(math::Status) + sizeof(double) * capacity() * math::Report::size(model_))) {
    state_ = plan_.state;
    const std::size_t particles = round_up(model_.particles, kWarp);
    clear(state_.records[0], particles * model_.record.size);
    clear(state_.log_weights[0], particles);
    for (float* moments : {state_.first_moments, state_.second_moments}) clear(moments, model_.learning.model.end);
    if (plan_.blas_stages != 0) {
      blas_.emplace(plan_.blas_workspace);
      clear(plan_.move.global_work, particles * model_.work.moving);  // it multiplies on a trial's first row too
    }
    if (!image.encoding.empty()) upload(plan_.encoding, image.encoding.data(), image.encoding.size() * sizeof(double));
    load(image);
    KernelChoice choice(image, plan_);
    if (!choice.warning.empty()) warn(choice.warning);
    use_ = choice.use;
    step_.emplace(model_, plan_, blas_ ? &*blas_ : nullptr, std::move(*choice.kernels), queue_.own_stream());
  }

  ~CudaEngine() override { queue_.close(); }

  Backend backend() const override { return Backend::cuda; }
  KernelUse kernels() const override { return use_; }

  void submit(std::span<const double> rows, std::span<const double> constants) override {
    const OnDevice on_device(queue_.device());
    auto* const staged_constants = static_cast<double*>(outbox_.get());
    auto* const staged_rows = reinterpret_cast<float*>(staged_constants + constants.size());
    std::ranges::copy(constants, staged_constants);
    std::ranges::transform(rows, staged_rows, [](double x) { return static_cast<float>(x); });
    take_rows(job(), staged_constants, staged_rows, static_cast<int>(constants.size()));
    replay(static_cast<int>(constants.size()));
  }

  void restore(const Snapshot& snapshot) override {
    const OnDevice on_device(queue_.device());
    ArenaEngine::restore(snapshot);
  }

  bool takes_device_rows() const override { return !model_.emission.correlated; }

  void submit_device_rows(const float* observations, const float* inputs, int rows, bool restart) override {
    const OnDevice on_device(queue_.device());
    encode_rows(job(), math::Encoding::of(model_, plan_.encoding), observations, inputs, rows, restart);
    replay(rows);
  }

  std::span<const double> collect() override {
    const OnDevice on_device(queue_.device());
    wait();
    const auto& status = *static_cast<const math::Status*>(inbox_.get());
    if (status.halted) accumulate_weights();  // they are those of the cloud that did not fit
    return {reports(), static_cast<std::size_t>(status.cursor) * math::Report::size(model_)};
  }

  std::optional<DeviceCloud> device_cloud() const override {
    const int current = status().current;
    return DeviceCloud{state_.records[current], state_.log_weights[current], kWarp};
  }

 private:
  /// Each array is an allocation of its own, and none is cleared without need, so that a checker of memory can see an
  /// overrun or an unwritten read.
  Plan allocate() {
    const Device device(queue_.device());
    Carver carver([&](std::size_t bytes) {
      void* array = nullptr;
      const cudaError_t result = cudaMalloc(&array, bytes);
      if (result == cudaErrorMemoryAllocation) refuse_shortage(device);
      check(result, "allocating");
      return arrays_.emplace_back(array).get();
    });
    return {model_, device, carver};
  }

  [[noreturn]] void refuse_shortage(const Device& device) {
    constexpr std::size_t reserve = std::size_t{64} << 20;  // for the graph, and the allocator's rounding
    cudaGetLastError();
    arrays_.clear();
    const std::size_t free = free_device_memory(device.number);
    const auto bytes = [&](const math::Layout& model) {
      Carver carver;
      Plan(model, device, carver);
      return carver.used();
    };
    throw DeviceError(shortage_message(model_, bytes, free - std::min(free, reserve), "the GPU's free memory"));
  }

  template <class T>
  void clear(T* array, std::size_t count) {
    if (count > 0) check(cudaMemsetAsync(array, 0, count * sizeof(T), queue_.stream()), "clearing memory");
  }

  static PinnedMemory pin(std::size_t bytes) {
    return make<PinnedMemory>("pinning host memory", [&](void** memory) { return cudaMallocHost(memory, bytes); });
  }

  /// It follows the launch that brought the rows.
  void replay(int rows) {
    use_.launches += 2 + step_->run(rows, queue_.stream());
    give_reports(job(), static_cast<math::Status*>(inbox_.get()), reports(), rows);
  }

  double* reports() const { return reinterpret_cast<double*>(static_cast<math::Status*>(inbox_.get()) + 1); }

  void wait() const { check(cudaStreamSynchronize(queue_.stream()), "filtering"); }

  void copy(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind) const {
    const OnDevice on_device(queue_.device());
    check(cudaMemcpyAsync(to, from, bytes, kind, queue_.stream()), "copying");
    wait();
  }

  void copy_within(void* to, const void* from, std::size_t bytes) override {
    copy(to, from, bytes, cudaMemcpyDeviceToDevice);
  }
  void upload(void* to, const void* from, std::size_t bytes) override { copy(to, from, bytes, cudaMemcpyHostToDevice); }
  void download(void* to, const void* from, std::size_t bytes) const override {
    copy(to, from, bytes, cudaMemcpyDeviceToHost);
  }

  Job job() const { return {model_, state_, queue_.stream()}; }

  void accumulate_weights() override { cuda::accumulate_weights(job(), plan_.scan_scratch, plan_.scan_bytes); }
  void probe_cloud() override { run_between_steps(Program::probe); }
  void decode_cloud() override { run_between_steps(Program::decoding); }
  void rebase_cloud() override { run_between_steps(Program::rebase); }

  void run_between_steps(Program program) {
    const OnDevice on_device(queue_.device());
    use_.launches += step_->kernels().launch(program, job());
  }

  Queue queue_;
  std::vector<DeviceMemory> arrays_;
  Plan plan_;
  PinnedMemory outbox_;
  PinnedMemory inbox_;
  std::optional<Blas> blas_;
  std::optional<Step> step_;
  KernelUse use_;
};

}  // namespace
}  // namespace cuda

std::unique_ptr<Engine> make_cuda_engine(const Image& image, int device, void* stream) {
  const cuda::OnDevice on_device(device);
  return std::make_unique<cuda::CudaEngine>(image, device, static_cast<cudaStream_t>(stream));
}

}  // namespace svmc
