#include "cuda/kernel_source.hpp"

#include <array>
#include <bit>

#include "support/text.hpp"

namespace svmc::cuda {
namespace {

/// Not all of a particle's scratch is live at once. So much fits 128 registers, which lets two blocks of 256 threads
/// share a multiprocessor; and so much fits the 255 that a thread may have.
constexpr int kLeanScratch = 115;
constexpr int kMostLiveScratch = 200;

/// Of particle_cost. Unrolled, a pass then has some 20,000 instructions, and takes several seconds to compile.
constexpr double kMostUnrolled = 8000;

/// Less the layers that are streamed (math/map.hpp), and formulas' results, which are short-lived.
int live_scratch(const math::Layout& model) {
  int size = model.work.size;
  for (const math::Map* map : {&model.dynamics.map, &model.proposal.map, &model.emission.map})
    size -= (map->depth > 1 ? map->layers[map->depth - 1].columns : 0) + map->formulas.length - map->formulas.outputs;
  return size;
}

bool is_small(math::Layout model) {
  model.dynamics.gp.diffusion_every = 0;  // which stays rolled
  return live_scratch(model) <= kMostLiveScratch && particle_cost(model) <= kMostUnrolled;
}

/// Hidden layers that are not streamed are slow to compile when unrolled, and gain little.
bool is_unrolled(Program program, const math::Layout& model, const Plan& plan) {
  const int depth = std::max({model.dynamics.map.depth, model.proposal.map.depth, model.emission.map.depth});
  return works_in_registers(program, model, plan) || (is_small(model) && depth <= 1);
}

template <class Numbers>
std::string listed(const Numbers& numbers) {
  std::string text;
  for (const auto number : numbers) text += concat(number, ',');
  return text;
}

std::string layout_constant(math::Layout model) {
  static_cast<math::Run&>(model) = {};
  const auto words = std::bit_cast<std::array<unsigned, sizeof model / sizeof(unsigned)>>(model);
  return concat("struct Words { unsigned all[", words.size(), "]; };\n",
                "__device__ constexpr auto kLayout = __builtin_bit_cast(svmc::math::Layout, Words{{", listed(words),
                "}});\n");
}

/// The formulas' code lies among the values, and keeps its places.
std::string lane_policies(const Image& image) {
  const math::Layout& model = image.layout;
  const math::Formulas& dynamics = model.dynamics.map.formulas;
  const math::Formulas& emission = model.emission.map.formulas;
  const int first = dynamics.length > 0 ? dynamics.code : emission.code;
  std::vector<int> code{0};
  for (const math::Formulas* formulas : {&dynamics, &emission}) {
    if (formulas->length == 0) continue;
    code.resize(formulas->code - first);
    for (int i = 0; i < 3 * formulas->length; ++i) code.push_back(static_cast<int>(image.values[formulas->code + i]));
  }
  return concat("__device__ constexpr int kCode[] = {", listed(code), "};\n",
                "struct Lanes : WarpLanes { SVMC_INLINE static int code(int at) { return kCode[at - ", first,
                "]; } };\n", "struct RegisterLanes : Lanes { static constexpr int in_registers = ", model.work.size,
                "; };\n");
}

std::string kernel(Program program, const math::Layout& model, const Plan& plan) {
  const bool registers = works_in_registers(program, model, plan);
  const int blocks = is_pass(program) && (!registers || live_scratch(model) <= kLeanScratch) ? 2 : 1;
  const std::string room = !is_pass(program)                              ? concat(plan.device.shared_floats)
                           : plan.pass_of(program).global_work == nullptr ? "true"
                                                                          : "false";
  return concat("extern \"C\" __global__ void __launch_bounds__(", block_threads(program), ", ", blocks, ") ",
                name_of(program), "(const __grid_constant__ Arguments given) {\n  ",
                is_pass(program) ? "run_pass" : "run_team", "<Program::", name_of(program), ", ",
                registers ? "RegisterLanes" : "Lanes", ">(kLayout, given, ", room, ");\n}\n");
}

}  // namespace

const char* name_of(Program program) {
  constexpr const char* names[] = {"open_row",    "learn_proposal", "close_row", "learn_model", "advance",
                                   "predictions", "gradient",       "probe",     "decoding",    "rebase"};
  return names[static_cast<int>(program)];
}

bool works_in_registers(Program program, const math::Layout& model, const Plan& plan) {
  return (program == Program::advance || program == Program::predictions) && is_small(model) &&
         plan.pass_of(program).global_work == nullptr;
}

std::string kernel_source(Program program, const Image& image, const Plan& plan) {
  const math::Layout& model = image.layout;
  return concat("#define SVMC_SIZED ", is_unrolled(program, model, plan) ? "SVMC_UNROLL" : "", "\n#include \"cuda/",
                is_pass(program) ? "passes" : "teams", ".cuh\"\nusing namespace svmc::cuda;\n", layout_constant(model),
                lane_policies(image), kernel(program, model, plan));
}

}  // namespace svmc::cuda
