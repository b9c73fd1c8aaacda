#include "host/api/backends.hpp"

#include "cuda/cuda_engine.hpp"
#include "host/cpu/cpu_engine.hpp"
#include "host/engine/projection.hpp"
#include "host/engine/split_bank.hpp"
#include "host/reference/reference_engine.hpp"
#include "host/simd/instruction_set.hpp"
#include "host/simd/threads.hpp"
#include "support/backend_names.hpp"
#include "svmc/svmc.hpp"

namespace svmc {

namespace {

std::unique_ptr<Engine> make_device_engine_or_fall_back(const Image& image, const Options& options) {
  BackendInfo cuda = describe_cuda(options.device);
  try {
    if (cuda.usable) return make_cuda_engine(image, options.device, options.stream);
    cuda.detail += ".";
  } catch (const DeviceError& error) {
    cuda.detail = error.what();
  }
  std::unique_ptr<Engine> engine = make_cpu_engine(image, options.threads);
  if (expects_cuda()) engine->warn("this job is large enough for the GPU, but runs on the CPU: " + cuda.detail);
  return engine;
}

std::unique_ptr<BankEngine> make_bank(const BankProgram& program, const BankShape& shape, const Options& options) {
  const bool choose = options.backend == Backend::automatic;
  if (options.backend == Backend::reference) return make_reference_bank(program, shape);
  if (options.backend == Backend::cuda) return make_cuda_bank(program, shape, options.device, options.stream);
  try {
    if (choose && repays_a_gpu(program, shape, options.rows) && describe_cuda(options.device).usable)
      return make_cuda_bank(program, shape, options.device, options.stream);
  } catch (const DeviceError& error) {
    if (options.note) options.note(concat("this job is large enough for the GPU, but runs on the CPU: ", error.what()));
  }
  return make_cpu_bank(program, shape, options.threads);
}

}  // namespace

BankFactory bank_factory(const Options& options, const std::vector<int>& devices) {
  if (devices.empty()) {
    require_backend(options);
    return [=](const BankProgram& program, const BankShape& shape) { return make_bank(program, shape, options); };
  }
  if (options.backend != Backend::automatic && options.backend != Backend::cuda)
    refuse("devices are GPUs, so they need the cuda back end.");
  std::vector<BankFactory> parts;
  parts.reserve(devices.size());
  for (const int device : devices) parts.push_back(bank_factory({.backend = Backend::cuda, .device = device}));
  return [=](const BankProgram& program, const BankShape& shape) { return make_split_bank(program, shape, parts); };
}

void require_backend(const Options& options) {
  if (options.backend != Backend::cuda) return;
  const BackendInfo cuda = describe_cuda(options.device);
  if (!cuda.usable) refuse<DeviceError>("the cuda back end cannot run: ", cuda.detail, ". Use the cpu back end.");
}

std::unique_ptr<Engine> make_engine(const Image& image, const Options& options) {
  if (options.backend == Backend::reference) return make_reference_engine(image);
  if (options.backend == Backend::cuda) return make_cuda_engine(image, options.device, options.stream);
  if (options.backend == Backend::automatic && repays_a_gpu(image.layout, options.rows))
    return make_device_engine_or_fall_back(image, options);
  return make_cpu_engine(image, options.threads);
}

std::string version() { return SVMC_VERSION; }

std::vector<int> gpus() {
  std::vector<int> usable;
  for (int device = 0; device < cuda_device_count(); ++device) {
    if (describe_cuda(device).usable) usable.push_back(device);
  }
  return usable;
}

std::vector<BackendInfo> backends() {
  BackendInfo cuda = describe_cuda(0);
  if (cuda.usable) cuda.detail += "; " + describe_cuda_kernels();
  return {cuda,
          {"cpu", true, concat("float32, ", simd::chosen_name(), ", ", count_of(available_threads(), "thread"))},
          {"reference", true, "double, one thread"}};
}

}  // namespace svmc
