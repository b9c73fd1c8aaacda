// A bank on one GPU. The host waits only when it copies something back.
#include <limits>

#include "cuda/arguments.hpp"
#include "cuda/bank_launches.hpp"
#include "cuda/cuda_engine.hpp"
#include "cuda/queue.hpp"
#include "host/engine/bank_memory.hpp"
#include "support/text.hpp"

namespace svmc {
namespace cuda {
namespace {

class CudaBank final : public BankMemory {
 public:
  /// The device must be current.
  CudaBank(const BankProgram& program, const BankShape& shape, int device, cudaStream_t stream)
      : BankMemory(program, shape, kWarp, 1), queue_(device, stream), device_(device) {
    make_room_for_banks(device_);
    const std::size_t bytes = place(program, nullptr);
    scan_members(bank_, nullptr, scan_bytes_, nullptr);
    memory_ = allocate(bytes + scan_bytes_, "making room for the filters");
    scan_scratch_ = static_cast<char*>(memory_.get()) + place(program, static_cast<char*>(memory_.get()));
  }

  ~CudaBank() override { queue_.close(); }

  Backend backend() const override { return Backend::cuda; }
  std::int64_t launches() const override { return launches_; }

 private:
  /// From pageable memory, the runtime has staged the bytes by the time that it returns.
  void copy_in(void* to, const void* from, std::size_t bytes) override {
    const OnDevice on_device(queue_.device());
    check(cudaMemcpyAsync(to, from, bytes, cudaMemcpyHostToDevice, queue_.stream()), "sending rows");
  }

  void copy_out(void* to, const void* from, std::size_t bytes) const override {
    const OnDevice on_device(queue_.device());
    check(cudaMemcpyAsync(to, from, bytes, cudaMemcpyDeviceToHost, queue_.stream()), "fetching results");
    check(cudaStreamSynchronize(queue_.stream()), "filtering");
  }

  void accumulate() override {
    const OnDevice on_device(queue_.device());
    scan_members(bank_, scan_scratch_, scan_bytes_, queue_.stream());
    launches_ += 2;
  }

  void advance(int rows) override {
    const OnDevice on_device(queue_.device());
    for (int row = 0; row < rows; ++row) {
      advance_bank(bank_, row, device_, queue_.stream());
      launches_ += 2;
      accumulate();
    }
  }

  Queue queue_;
  Device device_;
  DeviceMemory memory_;
  void* scan_scratch_ = nullptr;
  std::size_t scan_bytes_ = 0;
  std::int64_t launches_ = 0;
};

}  // namespace
}  // namespace cuda

std::unique_ptr<BankEngine> make_cuda_bank(const BankProgram& program, const BankShape& shape, int device,
                                           void* stream) {
  if (const int most = cuda::most_bank_registers(cuda::Device(device)); program.layout.registers > most) {
    refuse<DeviceError>("the mechanism holds ", program.layout.registers,
                        " values for a particle, and this GPU's limit is ", most, ". Use the cpu back end.");
  }
  if (std::uint64_t{shape.members} * (shape.particles + cuda::kWarp) > std::numeric_limits<int>::max())
    refuse<DeviceError>("one GPU takes at most 2^31 particles in all. Use fewer, or more GPUs.");
  const cuda::OnDevice on_device(device);
  return std::make_unique<cuda::CudaBank>(program, shape, device, static_cast<cudaStream_t>(stream));
}

}  // namespace svmc
