#include "cuda/kernel_source.hpp"

#include <array>
#include <bit>

#include "math/routine.hpp"
#include "support/text.hpp"

namespace svmc::cuda {
namespace {

/// Not all of a particle's scratch is live at once. So much fits the 255 registers that a thread may have; and with
/// those that it needs besides, so many blocks share a multiprocessor as have room.
constexpr int kMostLiveScratch = 200;
constexpr int kOtherRegisters = 13;
constexpr int kRegistersAThread = 256;

/// Constants repay their copy from so many particles a multiprocessor, if they fit its caches.
constexpr std::uint32_t kParticlesForConstants = 1 << 14;
constexpr int kMostConstants = 1 << 12;

/// Of particle_cost. Unrolled, a pass then has some 20,000 instructions, and takes several seconds to compile.
constexpr double kMostUnrolled = 8000;

/// Longer routines are interpreted. A draw other than a normal one counts for so many statements.
constexpr int kMostStraightStatements = 4000;
constexpr int kStatementsADraw = 100;

/// In floats. Less the layers that are streamed (math/map.hpp), and formulas' results, which are short-lived.
int live_scratch(const math::Layout& model) {
  if (model.mechanism.used) return floats_a_number(model) * model.work.moving;
  int size = model.work.size;
  for (const math::Map* map : {&model.dynamics.map, &model.proposal.map, &model.emission.map})
    size -= (map->depth > 1 ? map->layers[map->depth - 1].columns : 0) + map->formulas.length - map->formulas.outputs;
  return size;
}

bool has_straight_code(const Image& image) {
  int length = 0;
  for (const auto& [routine, backwards] : routines_of(image.layout)) {
    for (int at = routine.begin; at < routine.end; at += math::Statement::kSize)
      length += math::Statement::at(&image.values[at]).special() > math::Special::uniform ? kStatementsADraw : 1;
  }
  return length <= kMostStraightStatements;
}

/// An unknown function's sizes are no constants, so its scratch cannot lie in registers.
bool is_small(const Image& image) {
  math::Layout model = image.layout;
  model.dynamics.gp.diffusion_every = 0;  // which stays rolled
  return model.mechanism.functions == 0 && live_scratch(model) <= kMostLiveScratch && has_straight_code(image) &&
         (model.mechanism.used || particle_cost(model) <= kMostUnrolled);
}

/// Hidden layers that are not streamed are slow to compile when unrolled, and gain little.
bool is_unrolled(Program program, const Image& image, const Plan& plan) {
  const math::Layout& model = image.layout;
  const int depth = std::max({model.dynamics.map.depth, model.proposal.map.depth, model.emission.map.depth});
  return works_in_registers(program, image, plan) || (is_small(image) && depth <= 1);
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

std::string call_of(const math::Statement& now, int at) {
  const std::string operands = concat("), ", now.to, ", ", now.a, ", ", now.b);
  if (now.code >= 0) return concat("operate(svmc::math::Op(", now.code, operands, ')');
  const std::string special = concat("(svmc::math::Special(", -now.code, operands, ", ", now.c);
  return now.special() < math::Special::normal ? concat("evaluate", special, ')')
                                               : concat("draw", special, ", ", at, ')');
}

/// A function that gives a machine each statement of the routine that begins at a place, as constants.
std::string straight_code(const Image& image, bool backward) {
  std::string text = concat("  template <class M> SVMC_INLINE static void ", backward ? "backward" : "forward",
                            "(M& m, int begin) {\n");
  for (const auto& [routine, backwards] : routines_of(image.layout)) {
    if (backward && !backwards) continue;
    text += concat("    if (begin == ", routine.begin, ") {\n");
    for (int i = 0, count = math::statements_in(routine); i < count; ++i) {
      const int at = routine.begin + (backward ? count - 1 - i : i) * math::Statement::kSize;
      text += concat("      m.", call_of(math::Statement::at(&image.values[at]), at), ";\n");
    }
    text += "    }\n";
  }
  return text + "  }\n";
}

std::string lane_policies(const Image& image, bool constants) {
  const std::string code = has_straight_code(image) ? "  static constexpr bool in_straight_code = true;\n" +
                                                          straight_code(image, false) + straight_code(image, true)
                                                    : "";
  const std::string array =
      concat("extern \"C\" { __constant__ __align__(16) float ", kConstantsName, '[', image.layout.values, "]; }\n");
  const std::string getter = concat("  static const float* constant_values() { return ", kConstantsName, "; }\n");
  return concat(constants ? array : "", "struct Lanes : ", image.layout.mechanism.used ? "WideWarpLanes" : "WarpLanes",
                " {\n", code, constants ? getter : "", "};\n",
                "struct RegisterLanes : Lanes { static constexpr int in_registers = ", image.layout.work.size,
                "; };\n");
}

/// Those that must fit a multiprocessor. Values from shared memory take registers too, and a GP is better off with all
/// that it can have, for the loads of its factor.
int least_blocks(Program program, const Image& image, const Plan& plan) {
  if (!works_in_registers(program, image, plan)) return is_pass(program) ? 2 : 1;
  if (image.layout.dynamics.gp.points > 0) return 1;
  return std::min(kRegistersAThread / (live_scratch(image.layout) + kOtherRegisters),
                  reads_constants(program, image, plan) ? 4 : 2);
}

std::string kernel(Program program, const Image& image, const Plan& plan) {
  const math::Layout& model = image.layout;
  const bool registers = works_in_registers(program, image, plan);
  const int blocks = least_blocks(program, image, plan);
  const std::string room = !is_pass(program)                              ? concat(plan.device.shared_floats)
                           : plan.pass_of(program).global_work == nullptr ? "true"
                                                                          : "false";
  return concat("extern \"C\" __global__ void __launch_bounds__(", block_threads(program), ", ", blocks, ") ",
                name_of(program), "(const __grid_constant__ Arguments<Lanes::Scalar> given) {\n  ",
                is_pass(program) ? "run_pass" : "run_team", "<Program::", name_of(program), ", ",
                registers ? "RegisterLanes" : "Lanes", ">(kLayout, given",
                model.banked ? ".of_member(kLayout, blockIdx.y), " : ", ", room, ");\n}\n");
}

}  // namespace

const char* name_of(Program program) {
  constexpr const char* names[] = {"open_row", "learn_proposal", "close_row", "learn_model", "advance", "predictions",
                                   "gradient", "probe",          "decoding",  "rebase",      "paths"};
  return names[static_cast<int>(program)];
}

bool works_in_registers(Program program, const Image& image, const Plan& plan) {
  return (program == Program::advance || program == Program::predictions) && is_small(image) &&
         plan.pass_of(program).global_work == nullptr;
}

bool reads_constants(Program program, const Image& image, const Plan& plan) {
  const math::Layout& model = image.layout;
  return works_in_registers(program, image, plan) && !model.banked && !model.mechanism.used &&
         model.values <= kMostConstants && model.particles / plan.device.multiprocessors >= kParticlesForConstants;
}

std::string kernel_source(Program program, const Image& image, const Plan& plan) {
  const math::Layout& model = image.layout;
  return concat("#define SVMC_SIZED ", is_unrolled(program, image, plan) ? "SVMC_UNROLL" : "", "\n#include \"cuda/",
                is_pass(program) ? "passes" : "teams", ".cuh\"\nusing namespace svmc::cuda;\n", layout_constant(model),
                lane_policies(image, reads_constants(program, image, plan)), kernel(program, image, plan));
}

}  // namespace svmc::cuda
