// Scheduling for the CPU kernels. Chunks and slices depend on the model alone, and each sum runs in a fixed order, so
// the number of threads never changes a result.
#include "host/cpu/cpu_engine.hpp"

#include <bit>
#include <numeric>

#include "host/cpu/kernels.hpp"
#include "host/engine/arena_engine.hpp"
#include "host/simd/instruction_set.hpp"
#include "host/simd/threads.hpp"

namespace svmc {
namespace {

using cpu::Chunk;
using cpu::Job;
using cpu::Kernels;

constexpr double kChunkCost = 1e6;     // some tens of microseconds
constexpr double kThreadedCost = 3e6;  // below this, waking threads costs more than they save
constexpr int kMostSumSlices = 256;

struct Plan {
  std::uint32_t chunk;
  int threads;
  Tiling tiling;
  std::size_t scratch;

  Plan(const math::Layout& model, int width, int most_threads) {
    const double cost = particle_cost(model);
    const bool small = cost * model.particles < kThreadedCost;
    const double wanted = small ? cpu::kLargestChunk : kChunkCost / cost;
    chunk =
        std::bit_floor(static_cast<std::uint32_t>(std::clamp<double>(wanted, cpu::kWidestTile, cpu::kLargestChunk)));
    const auto chunks = static_cast<int>(round_up(model.particles, chunk) / chunk);
    threads = small ? 1 : std::min(most_threads, chunks);
    tiling = {width, chunks, small ? 1 : affordable_sum_slices(model, std::min(chunks, kMostSumSlices))};
    scratch = round_up(cpu::Scratch::size(model), 1024);
  }
};

struct Memory {
  math::State<float> state;
  float* scratch;
  std::uint64_t* totals;  ///< of the weights in each thread's share

  Memory(Carver& carver, const math::Layout& model, const Plan& plan)
      : state(carve_state<float>(carver, model, plan.tiling)),
        scratch(carver.take<float>(plan.scratch * plan.threads)),
        totals(carver.take<std::uint64_t>(plan.threads)) {}
};

class CpuEngine final : public HostEngine<float> {
 public:
  CpuEngine(const Image& image, const Kernels& kernels, const Plan& plan)
      : HostEngine(image.layout, plan.tiling),
        kernels_(kernels),
        sized_advance_(simd::chosen_table<cpu::SizedKernels>().advance_for(model_)),
        plan_(plan),
        block_(model_, [&](const math::Layout& model) {
          Carver carver;
          Memory(carver, model, Plan(model, kernels.width, plan.threads));
          return carver.used();
        }) {
    Carver carver(block_.data());
    const Memory memory(carver, model_, plan_);
    state_ = memory.state;
    scratch_ = memory.scratch;
    totals_ = memory.totals;
    load(image);
  }

  Backend backend() const override { return Backend::cpu; }

  void submit(std::span<const double> rows, std::span<const double> constants) override {
    [[maybe_unused]] const FlushDenormals flush;
    HostEngine::submit(rows, constants);
  }

 private:
  Job job(int thread = 0) const { return {model_, state_, scratch_ + plan_.scratch * thread}; }

  Chunk chunk(std::int64_t index) const {
    const auto begin = static_cast<std::uint32_t>(index * plan_.chunk);
    return {begin, std::min(begin + plan_.chunk, model_.particles)};
  }

  /// The chunks of one of several equal parts.
  template <class Visit>
  void each_chunk_of(std::int64_t part, int parts, Visit visit) const {
    for (std::int64_t c = tiling_.summaries * part / parts; c < tiling_.summaries * (part + 1) / parts; ++c) visit(c);
  }

  template <class Task>
  void in_parallel(int tasks, Task task) const {
    svmc::in_parallel(plan_.threads, tasks, [&](int thread, int i) { task(job(thread), i); });
  }

  void sum_over_cloud(void (*kernel)(const Job&, Chunk, float*)) const {
    in_parallel(tiling_.sum_slices, [&](const Job& mine, int slice) {
      float* const sums = state_.sums + static_cast<std::size_t>(slice) * state_.sums_size;
      std::fill_n(sums, state_.sums_size, 0.F);
      each_chunk_of(slice, tiling_.sum_slices, [&](std::int64_t c) { kernel(mine, chunk(c), sums); });
    });
  }

  void open_row() override { kernels_.open_row(job()); }
  void learn_proposal() override { kernels_.learn_proposal(job()); }
  void expect_observation() override { sum_over_cloud(kernels_.expect_observation); }
  void close_row() override { kernels_.close_row(job(), tiling_.summaries, tiling_.sum_slices); }
  void score_model() override { sum_over_cloud(kernels_.score_model); }
  void learn_model() override { kernels_.learn_model(job(), tiling_.sum_slices); }

  void probe_cloud() override { sum_over_cloud(kernels_.probe); }
  void decode_cloud() override { sum_over_cloud(kernels_.decode); }

  void rebase_cloud() override {
    in_parallel(tiling_.summaries, [&](const Job& mine, int c) { kernels_.rebase(mine, chunk(c)); });
  }

  void advance() override {
    const std::size_t size = math::Summary::size(model_);
    const bool sized = sized_advance_ != nullptr && state_.values[model_.row.restart] == 0;
    const cpu::Advance kernel = sized ? sized_advance_ : kernels_.advance;
    in_parallel(tiling_.summaries,
                [&](const Job& mine, int c) { kernel(mine, chunk(c), state_.summaries + c * size); });
  }

  /// Integer sums are exact, so here the division may follow the threads.
  void accumulate_weights() override {
    const int parts = model_.particles < 16 * cpu::kLargestChunk ? 1 : plan_.threads;
    in_parallel(parts, [&](const Job& mine, int part) {
      std::uint64_t total = 0;
      each_chunk_of(part, parts, [&](std::int64_t c) { total = kernels_.accumulate_weights(mine, chunk(c), total); });
      totals_[part] = total;
    });
    if (parts > 1) {
      std::exclusive_scan(totals_, totals_ + parts, totals_, std::uint64_t{0});
      in_parallel(parts, [&](const Job& /*mine*/, int part) {
        const std::uint64_t before = totals_[part];
        each_chunk_of(part, parts, [&](std::int64_t c) {
          for (std::uint32_t i = chunk(c).begin, end = chunk(c).end; before > 0 && i < end; ++i)
            state_.cumulative[i] += before;
        });
      });
    }
    accumulate_entitlements();
  }

  const Kernels& kernels_;
  cpu::Advance sized_advance_;
  Plan plan_;
  HostBlock block_;
  float* scratch_ = nullptr;
  std::uint64_t* totals_ = nullptr;
};

}  // namespace

std::unique_ptr<Engine> make_cpu_engine(const Image& image, int threads) {
  const auto& kernels = simd::chosen_table<Kernels>();
  return std::make_unique<CpuEngine>(image, kernels,
                                     Plan(image.layout, kernels.width, threads > 0 ? threads : available_threads()));
}

}  // namespace svmc
