// A step is captured once, as a graph, and replayed for every row. The host waits only in `collect`.
#include "cuda/cuda_engine.hpp"

#include <optional>
#include <utility>

#include "cuda/blas.hpp"
#include "cuda/plan.hpp"
#include "cuda/runtime.hpp"
#include "host/engine/arena_engine.hpp"

namespace svmc {
namespace cuda {
namespace {

class CudaEngine final : public ArenaEngine<float> {
 public:
  /// The device must be current.
  CudaEngine(const Image& image, int device, cudaStream_t stream)
      : ArenaEngine(image.layout, {}),
        device_(device),
        own_stream_(
            make<Stream>("making a stream",
                         [](cudaStream_t* made) { return cudaStreamCreateWithFlags(made, cudaStreamNonBlocking); })),
        stream_(stream != nullptr ? stream : own_stream_.get()),
        plan_(allocate()),
        outbox_(pin(capacity() * (sizeof(double) + sizeof(float) * model_.row.size))),
        inbox_(pin(sizeof(math::Status) + sizeof(double) * capacity() * math::Report::size(model_))) {
    tiling_ = plan_.tiling;
    state_ = plan_.state;
    if (plan_.blas_stages != 0) blas_.emplace(own_stream_.get(), plan_.blas_workspace);
    if (!image.encoding.empty()) upload(plan_.encoding, image.encoding.data(), image.encoding.size() * sizeof(double));
    load(image);
    capture();
  }

  ~CudaEngine() override { cudaStreamSynchronize(stream_); }

  Backend backend() const override { return Backend::cuda; }
  std::int64_t kernel_launches() const override { return launches_; }

  void submit(std::span<const double> rows, std::span<const double> constants) override {
    const OnDevice on_device(device_);
    auto* const staged_constants = static_cast<double*>(outbox_.get());
    auto* const staged_rows = reinterpret_cast<float*>(staged_constants + constants.size());
    std::ranges::copy(constants, staged_constants);
    std::ranges::transform(rows, staged_rows, [](double x) { return static_cast<float>(x); });
    enqueue_copy(state_.row_constants, staged_constants, constants.size_bytes(), cudaMemcpyHostToDevice);
    enqueue_copy(state_.rows, staged_rows, rows.size() * sizeof(float), cudaMemcpyHostToDevice);
    replay(static_cast<int>(constants.size()));
  }

  void restore(const Snapshot& snapshot) override {
    const OnDevice on_device(device_);
    ArenaEngine::restore(snapshot);
  }

  bool takes_device_rows() const override { return !model_.emission.correlated; }

  void submit_device_rows(const float* observations, const float* inputs, int rows, bool restart) override {
    const OnDevice on_device(device_);
    encode_rows(job(), math::Encoding::of(model_, plan_.encoding), observations, inputs, rows, restart);
    ++launches_;
    replay(rows);
  }

  std::span<const double> collect() override {
    wait();
    return {reports(), static_cast<std::size_t>(static_cast<const math::Status*>(inbox_.get())->cursor) *
                           math::Report::size(model_)};
  }

  std::optional<DeviceCloud> device_cloud() const override {
    const int current = status().current;
    return DeviceCloud{state_.records[current], state_.log_weights[current], kWarp};
  }

 private:
  Plan allocate() {
    int multiprocessors = 0;
    check(cudaDeviceGetAttribute(&multiprocessors, cudaDevAttrMultiProcessorCount, device_), "describing itself");
    const auto bytes = [&](const math::Layout& model) {
      Carver carver;
      Plan(model, multiprocessors, carver);
      return carver.used();
    };
    void* block = nullptr;
    const cudaError_t result = cudaMalloc(&block, bytes(model_));
    if (result == cudaErrorMemoryAllocation) {
      constexpr std::size_t reserve = std::size_t{64} << 20;  // for the graph, and the allocator's rounding
      std::size_t free = 0;
      std::size_t total = 0;
      cudaGetLastError();
      check(cudaMemGetInfo(&free, &total), "measuring its memory");
      throw DeviceError(shortage_message(model_, bytes, free - std::min(free, reserve), "the GPU's free memory"));
    }
    check(result, "allocating");
    block_.reset(block);
    check(cudaMemsetAsync(block, 0, bytes(model_), stream_), "clearing memory");
    Carver carver(static_cast<std::byte*>(block));
    return {model_, multiprocessors, carver};
  }

  static PinnedMemory pin(std::size_t bytes) {
    return make<PinnedMemory>("pinning host memory", [&](void** memory) { return cudaMallocHost(memory, bytes); });
  }

  /// Capture is on the engine's own stream, since the caller's may be the legacy one, which cannot be captured.
  void capture() {
    wait();
    cudaStream_t callers = std::exchange(stream_, own_stream_.get());
    cudaGraph_t captured = nullptr;
    check(cudaStreamBeginCapture(stream_, cudaStreamCaptureModeThreadLocal), "recording a step");
    try {
      run_step(*this, model_);
    } catch (...) {
      if (cudaStreamEndCapture(stream_, &captured) == cudaSuccess) cudaGraphDestroy(captured);
      throw;
    }
    check(cudaStreamEndCapture(stream_, &captured), "recording a step");
    const Graph graph(captured);
    stream_ = callers;
    check(cudaGraphGetNodes(captured, nullptr, &launches_a_step_), "recording a step");
    step_ = make<GraphExec>("compiling a step",
                            [&](cudaGraphExec_t* made) { return cudaGraphInstantiate(made, captured, 0); });
  }

  void replay(int rows) {
    auto* const status = reinterpret_cast<std::byte*>(state_.status);
    check(cudaMemsetAsync(status + offsetof(math::Status, cursor), 0, sizeof(int), stream_), "starting a batch");
    check(cudaMemsetAsync(status + offsetof(math::Status, halted), 0, sizeof(bool), stream_), "starting a batch");
    for (int row = 0; row < rows; ++row) check(cudaGraphLaunch(step_.get(), stream_), "running a step");
    launches_ += static_cast<std::int64_t>(launches_a_step_) * rows;
    enqueue_copy(inbox_.get(), status, sizeof(math::Status), cudaMemcpyDeviceToHost);
    enqueue_copy(reports(), state_.reports, sizeof(double) * rows * math::Report::size(model_), cudaMemcpyDeviceToHost);
  }

  double* reports() const { return reinterpret_cast<double*>(static_cast<math::Status*>(inbox_.get()) + 1); }

  void enqueue_copy(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind) const {
    check(cudaMemcpyAsync(to, from, bytes, kind, stream_), "copying");
  }

  void wait() const { check(cudaStreamSynchronize(stream_), "filtering"); }

  void copy(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind) const {
    const OnDevice on_device(device_);
    enqueue_copy(to, from, bytes, kind);
    wait();
  }

  void upload(void* to, const void* from, std::size_t bytes) override { copy(to, from, bytes, cudaMemcpyHostToDevice); }
  void download(void* to, const void* from, std::size_t bytes) const override {
    copy(to, from, bytes, cudaMemcpyDeviceToHost);
  }

  Job job() const { return {model_, state_, stream_}; }

  void open_row() override { cuda::open_row(job()); }
  void learn_proposal() override { cuda::learn_proposal(job()); }
  void expect_observation() override { cuda::expect_observation(job(), plan_.sums); }
  void close_row() override { cuda::close_row(job(), tiling_.summaries, tiling_.sum_slices); }
  void accumulate_weights() override { cuda::accumulate_weights(job(), plan_.scan_scratch, plan_.scan_bytes); }
  void score_model() override { cuda::score_model(job(), plan_.sums); }
  void learn_model() override { cuda::learn_model(job(), tiling_.sum_slices); }

  void probe_cloud() override {
    const OnDevice on_device(device_);
    cuda::probe(job(), plan_.sums);
    ++launches_;
  }

  void decode_cloud() override {
    const OnDevice on_device(device_);
    cuda::decode(job(), plan_.sums);
    ++launches_;
  }

  void rebase_cloud() override {
    const OnDevice on_device(device_);
    cuda::rebase(job(), plan_.move);
    ++launches_;
  }

  /// One launch, unless it has to pause for cuBLAS.
  void advance() override {
    if (plan_.ancestors != nullptr) find_ancestors(job(), plan_.ancestors);
    unsigned left = math::kAllStages;
    for (const auto& [stage, map] : {std::pair(math::kDynamicsLayers, &model_.dynamics.map),
                                     std::pair(math::kProposalLayers, &model_.proposal.map),
                                     std::pair(math::kEmissionLayers, &model_.emission.map)}) {
      if ((plan_.blas_stages & stage) == 0) continue;
      cuda::advance(job(), plan_.move, plan_.ancestors, left & (stage - 1));
      multiply_by_blas(*map);
      left &= ~(2 * stage - 1);
    }
    cuda::advance(job(), plan_.move, plan_.ancestors, left);
  }

  /// Dynamics with no map are the GP, whose product is its whitening.
  void multiply_by_blas(const math::Map& map) {
    const math::Gp& gp = model_.dynamics.gp;
    if (map.depth == 0) {
      blas_->multiply_tiles(
          job(), plan_.move,
          {.rows = gp.points, .columns = gp.points, .weights = gp.whitening, .input = model_.work.kernel},
          model_.work.features);
    }
    for (int layer = 0; layer + 1 < map.depth; ++layer) {
      blas_->multiply_tiles(job(), plan_.move, map.layers[layer], map.layers[layer + 1].input);
      activate_layer(job(), plan_.move, map, layer);
    }
  }

  int device_;
  Stream own_stream_;
  cudaStream_t stream_;
  DeviceMemory block_;
  Plan plan_;
  PinnedMemory outbox_;
  PinnedMemory inbox_;
  std::optional<Blas> blas_;
  GraphExec step_;
  std::size_t launches_a_step_ = 0;
  std::int64_t launches_ = 0;
};

}  // namespace
}  // namespace cuda

std::unique_ptr<Engine> make_cuda_engine(const Image& image, int device, void* stream) {
  const cuda::OnDevice on_device(device);
  return std::make_unique<cuda::CudaEngine>(image, device, static_cast<cudaStream_t>(stream));
}

}  // namespace svmc
