#include "cuda/kernels.hpp"

#include "cuda/runtime.hpp"

namespace svmc::cuda {
namespace {

CUfunction general_function(Program program, const math::Layout& model, const Plan& plan) {
  const void* const kernel = model.mechanism.used          ? mechanism_kernel(program)
                             : program == Program::advance ? advance_kernel(plan.move.global_work == nullptr)
                             : is_pass(program)            ? cloud_kernel(program)
                                                           : team_kernel(program);
  cudaFunction_t function = nullptr;
  check(cudaGetFuncBySymbol(&function, kernel), "loading a kernel");
  return function;
}

/// How many sums a pass leaves.
int sums_of(Program program, const math::Layout& model) {
  return program == Program::predictions ? math::Report::predictions(model)
         : program == Program::gradient  ? model.learning.model.end
         : program == Program::probe     ? math::Probe::answer_size(model)
         : program == Program::decoding  ? math::decoding_size(model)
                                         : 0;
}

template <class S>
int staged_floats(Program program, const math::Layout& model, const Arguments<void>& given) {
  return Staged<S>(program, model, std::bit_cast<Arguments<S>>(given), nullptr, given.shared_floats).used;
}

int divide_up(int count, int parts) { return (count + parts - 1) / parts; }

}  // namespace

Kernels::Kernels(const Image& image, const Plan& plan, const Binaries& compiled) {
  const math::Layout& model = image.layout;
  for (const auto& [program, binary] : compiled) {
    CUmodule module = nullptr;
    check(driver().load_module(&module, binary.bytes.c_str()), "loading compiled kernels");
    modules_.emplace_back(module, driver().unload_module);
    CUfunction function = nullptr;
    check(driver().get_function(&function, module, name_of(program)), "loading compiled kernels");
    add(program, function, works_in_registers(program, image, plan), model, plan);
    if (reads_constants(program, image, plan))
      check(driver().get_global(&kernels_.at(program).constants, nullptr, module, kConstantsName), "finding constants");
  }
  std::vector<Program> wanted = programs_of_a_step(model);
  if (model.dynamics.gp.points > 0) wanted.insert(wanted.end(), {Program::probe, Program::rebase});
  if (model.survey.channels > 0) wanted.push_back(Program::paths);
  if (model.decoding) wanted.push_back(Program::decoding);
  for (const Program program : wanted) {
    if (!kernels_.contains(program)) add(program, general_function(program, model, plan), false, model, plan);
  }
  for (auto& [program, kernel] : kernels_) {
    kernel.arguments.summaries = kernels_.at(Program::advance).blocks;
    if (is_pass(program)) continue;
    const int staged = model.mechanism.used ? staged_floats<double>(program, model, kernel.arguments)
                                            : staged_floats<float>(program, model, kernel.arguments);
    kernel.shared_bytes = sizeof(float) * std::max(staged, Scan::kSharedFloats);
  }
}

void Kernels::add(Program program, CUfunction function, bool in_registers, const math::Layout& model,
                  const Plan& plan) {
  const int floats = plan.device.shared_floats;
  // Filters share the general kernels, so each asks for the most that any could need.
  check(driver().set_attribute(function, CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES,
                               floats * static_cast<int>(sizeof(float))),
        "asking for shared memory");
  Kernel kernel{function,
                {.state = plan.state,
                 .ancestors = plan.ancestors,
                 .scan = plan.scan,
                 .shared_floats = floats,
                 .weight_unit = math::weight_unit(model.particles)}};
  if (is_pass(program)) {
    kernel.arguments.pass = plan.pass_of(program);
    if (in_registers) kernel.arguments.pass.work = 0;
    spread(kernel, model, plan.device, plan.most_warps(program));
  } else {
    kernel.threads = block_threads(program);
    if (program == Program::close_row) {
      const int most = std::clamp(plan.device.multiprocessors - 1, 1, Scan::kMostBlocks);
      kernel.blocks += std::min(divide_up(warps_for(model.particles), Scan::kTilesAtOnce), most);
    }
  }
  kernels_.emplace(program, kernel);
}

/// Takes the block that keeps the most warps resident, and as few warps as finish in the same number of rounds. No
/// block then waits for a place, and nearly all have the same work.
void Kernels::spread(Kernel& kernel, const math::Layout& model, const Device& device, int most_warps) {
  const Pass<void>& pass = kernel.arguments.pass;
  const int tiles = warps_for(model.particles);
  int resident = 0;
  for (int warps = std::min(kMostWarps, divide_up(most_warps, device.multiprocessors)); warps > 0; --warps) {
    const std::size_t floats = pass.global_work == nullptr ? shared_floats(model, pass, warps) : 0;
    if (floats > static_cast<std::size_t>(device.shared_floats)) continue;
    int blocks = 0;
    check(driver().resident_blocks(&blocks, kernel.function, warps * kWarp, sizeof(float) * floats), "sizing a grid");
    blocks = std::min(blocks * device.multiprocessors, most_warps / warps);
    if (blocks * warps <= resident + resident / 8) continue;  // fewer blocks leave less to merge
    resident = blocks * warps;
    kernel.blocks = divide_up(tiles, divide_up(tiles, resident) * warps);
    kernel.threads = warps * kWarp;
    kernel.shared_bytes = sizeof(float) * floats;
  }
  if (resident == 0) throw DeviceError("the GPU has no room for a block of this model's kernels.");
}

int Kernels::launch(Program program, const Job& job, unsigned stages) const {
  const Kernel& kernel = kernels_.at(program);
  Arguments<void> arguments = kernel.arguments;
  arguments.members = job.members;
  arguments.stages = stages;
  math::Layout model = job.model;
  if (kernel.constants != 0) {
    check(cudaMemcpyAsync(std::bit_cast<void*>(kernel.constants), job.state.values, sizeof(float) * model.values,
                          cudaMemcpyDeviceToDevice, job.stream),
          "copying constants");
  }
  void* parameters[] = {&arguments, &model};  // a compiled kernel takes only the first
  const CUlaunchConfig shape{static_cast<unsigned>(kernel.blocks),
                             job.members.count,
                             1,
                             static_cast<unsigned>(kernel.threads),
                             1,
                             1,
                             static_cast<unsigned>(kernel.shared_bytes),
                             job.stream,
                             nullptr,
                             0};
  check(driver().launch(&shape, kernel.function, parameters, nullptr), "launching a kernel");
  const int slices = kernel.blocks * kernel.threads / kWarp;
  if (slices == 1 || sums_of(program, model) == 0) return 1;
  merge_slices(job, slices, sums_of(program, model));
  return 2;
}

}  // namespace svmc::cuda
