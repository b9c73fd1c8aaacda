// The stand-in runtime: streams, events and graphs.
#include <set>
#include <utility>

#include "device.hpp"
#include "global_memory.hpp"
#include "machine.hpp"

namespace vgpu {
namespace {

thread_local int captures_open = 0;

CUstream_st legacy_stream;

std::set<CUstream_st*>& streams() {
  static std::set<CUstream_st*> all{&legacy_stream};
  return all;
}

CUstream_st& find(cudaStream_t stream) {
  if (stream == nullptr || stream == cudaStreamLegacy) return legacy_stream;
  if (!streams().contains(stream)) fault("a stream that does not exist");
  return *stream;
}

void drain(CUstream_st& stream, std::size_t most = -1) {
  const auto end = stream.pending.begin() + static_cast<std::ptrdiff_t>(std::min(most, stream.pending.size()));
  const std::vector<Task> due(stream.pending.begin(), end);
  stream.pending.erase(stream.pending.begin(), end);
  stream.done += due.size();
  try {
    for (const Task& task : due) task();
  } catch (const Trap& trap) {
    fault(trap.what + "; in a copy or a library call");
  }
}

template <class Handle>
Handle* opened(Handle contents) {
  ++open_handles();
  return new Handle(std::move(contents));
}

template <class Handle>
cudaError_t close(Handle* handle) {
  return releasing_call([&] {
    --open_handles();
    delete handle;
  });
}

}  // namespace

void enqueue(cudaStream_t stream, Task task) {
  CUstream_st& found = find(stream);
  if (&found == &legacy_stream) forbid_in_capture("work on the legacy stream");
  const int device = use_context();
  if (found.device >= 0 && found.device != device) fault("work on a stream of a device that is not current");
  if (found.spoilt) throw Refusal{cudaErrorStreamCaptureInvalidated};
  (found.capture ? found.capture->tasks : found.pending).emplace_back([device, task = std::move(task)] {
    GlobalMemory::get().run_on(device);
    task();
  });
}

bool is_capturing(cudaStream_t stream) { return find(stream).capture.has_value(); }

void forbid_in_capture(const char* call) {
  if (captures_open > 0) fault(std::string(call) + " is forbidden during capture");
}

void wait_for(cudaStream_t stream) {
  forbid_in_capture("a wait");
  ++counters().waits;
  drain(find(stream));
}

void wait_for_all() {
  forbid_in_capture("a wait");
  ++counters().waits;
  for (CUstream_st* stream : streams()) drain(*stream);
}

void synchronize_device() {
  wait_for_all();
  for (CUstream_st* stream : streams()) stream->spoilt = stream->capture.has_value();
}

}  // namespace vgpu

using vgpu::call;

// NOLINTBEGIN(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)
cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned /*flags*/) {
  return call([&] { vgpu::streams().insert(*stream = vgpu::opened(CUstream_st{vgpu::current_device()})); });
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  vgpu::releasing_call([&] {
    vgpu::drain(vgpu::find(stream));
    vgpu::streams().erase(stream);
  });
  return vgpu::close(stream);
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  vgpu::releasing_call([&] { vgpu::wait_for(stream); });  // a wait that fails has still waited
  return call([] {});
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t* event, unsigned /*flags*/) {
  return call([&] { *event = vgpu::opened(CUevent_st{}); });
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
  return call([&] {
    vgpu::forbid_in_capture("an event");
    *event = {stream, vgpu::find(stream).done + vgpu::find(stream).pending.size()};
  });
}

cudaError_t cudaEventSynchronize(cudaEvent_t event) {
  vgpu::releasing_call([&] {
    vgpu::forbid_in_capture("a wait");
    ++vgpu::counters().waits;
    CUstream_st& stream = vgpu::find(event->stream);
    vgpu::drain(stream, event->tasks - std::min(event->tasks, stream.done));
  });
  return call([] {});
}

cudaError_t cudaEventDestroy(cudaEvent_t event) { return vgpu::close(event); }

cudaError_t cudaDeviceSynchronize() { return call(vgpu::synchronize_device); }

cudaError_t cudaStreamBeginCapture(cudaStream_t stream, cudaStreamCaptureMode /*mode*/) {
  const cudaError_t status = call([&] {
    if (&vgpu::find(stream) == &vgpu::legacy_stream || vgpu::is_capturing(stream))
      vgpu::fault("this stream cannot begin a capture");
    stream->capture.emplace();
    ++vgpu::captures_open;
  });
  if (status == cudaSuccess && vgpu::settings().in_capture) vgpu::settings().in_capture();
  return status;
}

cudaError_t cudaStreamEndCapture(cudaStream_t stream, cudaGraph_t* graph) {
  std::optional<CUgraph_st> captured;
  vgpu::releasing_call([&] { captured = std::exchange(vgpu::find(stream).capture, std::nullopt); });
  if (!captured) vgpu::fault("the end of a capture that never began");
  --vgpu::captures_open;
  if (std::exchange(stream->spoilt, false)) return vgpu::last_error() = cudaErrorStreamCaptureInvalidated;
  return call([&] { *graph = vgpu::opened(*captured); });
}

cudaError_t cudaGraphInstantiate(cudaGraphExec_t* made, cudaGraph_t graph, unsigned long long /*flags*/) {
  return call([&] { *made = vgpu::opened(CUgraphExec_st{*graph}); });
}

cudaError_t cudaGraphLaunch(cudaGraphExec_t graph, cudaStream_t stream) {
  return call([&] {
    ++vgpu::counters().graph_launches;
    for (const vgpu::Task& task : graph->tasks) vgpu::enqueue(stream, task);
  });
}

cudaError_t cudaGraphDestroy(cudaGraph_t graph) { return vgpu::close(graph); }
cudaError_t cudaGraphExecDestroy(cudaGraphExec_t graph) { return vgpu::close(graph); }
// NOLINTEND(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)
