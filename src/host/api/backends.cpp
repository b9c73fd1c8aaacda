#include "host/api/backends.hpp"

#include "cuda/cuda_engine.hpp"
#include "host/cpu/cpu_engine.hpp"
#include "host/engine/projection.hpp"
#include "host/reference/reference_engine.hpp"
#include "host/simd/instruction_set.hpp"
#include "host/simd/threads.hpp"
#include "support/backend_names.hpp"
#include "svmc/svmc.hpp"

namespace svmc {

namespace {

Engines make_device_engines_or_fall_back(std::span<const Member> members, const Options& options,
                                         const Rendezvous& rendezvous) {
  BackendInfo cuda = describe_cuda(options.device);
  try {
    if (cuda.usable) return make_cuda_engines(members, options.device, options.stream, rendezvous);
    cuda.detail += ".";
  } catch (const DeviceError& error) {
    cuda.detail = error.what();
  }
  Engines engines = make_cpu_engines(members, options.threads);
  if (expects_cuda()) engines.all[0]->warn("this job is large enough for the GPU, but runs on the CPU: " + cuda.detail);
  return engines;
}

}  // namespace

Options options_of_member(const Options& options, const std::vector<int>& devices, std::size_t member,
                          std::size_t members) {
  if (devices.empty()) return options;
  if (options.backend != Backend::automatic && options.backend != Backend::cuda)
    refuse("devices are GPUs, so they need the cuda back end.");
  Options own = options;
  own.backend = Backend::cuda;
  own.device = devices[member * devices.size() / members];
  own.stream = nullptr;
  return own;
}

BankFactory bank_factory(const Options& options, const std::vector<int>& devices) {
  const std::size_t parts = std::max<std::size_t>(devices.size(), 1);
  for (std::size_t k = 0; k < parts; ++k) require_backend(options_of_member(options, devices, k, parts));
  return [=](std::span<const Member> members) {
    Engines engines;
    for (std::size_t k = 0; k < parts; ++k) {
      const std::size_t first = members.size() * k / parts;
      const std::size_t count = members.size() * (k + 1) / parts - first;
      if (count == 0) continue;
      Engines part = make_engines(members.subspan(first, count), options_of_member(options, devices, k, parts));
      std::ranges::move(part.all, std::back_inserter(engines.all));
      engines.threads = part.threads;
    }
    return engines;
  };
}

void require_backend(const Options& options) {
  if (options.backend != Backend::cuda) return;
  const BackendInfo cuda = describe_cuda(options.device);
  if (!cuda.usable) refuse<DeviceError>("the cuda back end cannot run: ", cuda.detail, ". Use the cpu back end.");
}

Engines make_engines(std::span<const Member> members, const Options& options, const Rendezvous& rendezvous) {
  if (options.backend == Backend::reference) return make_reference_engines(members);
  if (options.backend == Backend::cuda) return make_cuda_engines(members, options.device, options.stream, rendezvous);
  if (options.backend == Backend::automatic && repays_a_gpu(members[0].layout(members.size()), options.rows))
    return make_device_engines_or_fall_back(members, options, rendezvous);
  return make_cpu_engines(members, options.threads);
}

std::unique_ptr<Engine> make_engine(const Image& image, const Options& options) {
  return std::move(make_engines(std::array{Member{&image, image.layout.seed}}, options).all[0]);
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
