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

constexpr double kChunkCost = 1e6;     // some tens of microseconds
constexpr double kThreadedCost = 3e6;  // below this, waking threads costs more than they save
constexpr int kMostSumSlices = 256;

template <class S>
struct Plan {
  std::uint32_t chunk;
  int threads;
  Tiling tiling;
  std::size_t scratch;
  bool borrows;  ///< its scratch, as a bank's many small filters do, whose own would outweigh their particles

  Plan(const math::Layout& model, int width, int most_threads) {
    const double cost = particle_cost(model);
    const bool small = cost * model.particles < kThreadedCost;
    const double wanted = small ? cpu::kLargestChunk : kChunkCost / cost;
    chunk =
        std::bit_floor(static_cast<std::uint32_t>(std::clamp<double>(wanted, cpu::kWidestTile<S>, cpu::kLargestChunk)));
    const auto chunks = static_cast<int>(round_up(model.particles, chunk) / chunk);
    threads = small ? 1 : std::min(most_threads, chunks);
    tiling = {width, chunks, small ? 1 : affordable_sum_slices(model, std::min(chunks, kMostSumSlices))};
    scratch = round_up(cpu::Scratch<S>::size(model), 1024);
    borrows = model.members > 1 && threads == 1;
  }
};

template <class S>
struct Memory {
  math::State<S> state;
  S* scratch;
  std::uint64_t* totals;  ///< of the weights in each thread's share

  Memory(Carver& carver, const math::Layout& model, const Plan<S>& plan)
      : state(carve_state<S>(carver, model, plan.tiling)),
        scratch(carver.take<S>(plan.borrows ? 0 : plan.scratch * plan.threads)),
        totals(carver.take<std::uint64_t>(plan.threads)) {}
};

template <class S>
class CpuEngine final : public HostEngine<S> {
  using Job = cpu::Job<S>;
  using HostEngine<S>::model_;
  using HostEngine<S>::state_;
  using HostEngine<S>::tiling_;

 public:
  CpuEngine(const Image& image, const math::Layout& layout, int threads)
      : CpuEngine(layout, Plan<S>(layout, simd::chosen_table<cpu::Kernels<S>>().width, threads)) {
    Carver carver(block_.data());
    const Memory<S> memory(carver, model_, plan_);
    state_ = memory.state;
    scratch_ = memory.scratch;
    totals_ = memory.totals;
    if constexpr (std::is_same_v<S, float>)
      sized_advance_ = simd::chosen_table<cpu::SizedKernels>().advance_for(model_);
    this->load(image);
  }

  Backend backend() const override { return Backend::cpu; }

  void submit(std::span<const double> rows, std::span<const double> constants) override {
    [[maybe_unused]] const FlushDenormals flush;
    if (plan_.borrows) state_.team_work = borrowed() + plan_.scratch;
    HostEngine<S>::submit(rows, constants);
  }

 private:
  CpuEngine(const math::Layout& layout, const Plan<S>& plan)
      : HostEngine<S>(layout, plan.tiling), plan_(plan), block_(model_, [&](const math::Layout& model) {
          Carver carver;
          Memory<S>(carver, model, Plan<S>(model, plan.tiling.width, plan.threads));
          return carver.used();
        }) {}

  /// The calling thread's scratch, and then its team's.
  S* borrowed() const {
    struct alignas(64) Line {
      S numbers[64 / sizeof(S)];
    };
    thread_local std::vector<Line> lines;
    const std::size_t team = round_up(math::team_samples(model_), tiling_.width) * state_.team_fields;
    lines.resize(std::max(lines.size(), (plan_.scratch + team) * sizeof(S) / sizeof(Line) + 1));
    return lines[0].numbers;
  }

  Job job(int thread = 0) const {
    return {model_, state_, plan_.borrows ? borrowed() : scratch_ + plan_.scratch * thread};
  }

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

  void sum_over_cloud(void (*kernel)(const Job&, Chunk, S*)) const {
    in_parallel(tiling_.sum_slices, [&](const Job& mine, int slice) {
      S* const sums = state_.sums + static_cast<std::size_t>(slice) * state_.sums_size;
      std::fill_n(sums, state_.sums_size, S(0));
      each_chunk_of(slice, tiling_.sum_slices, [&](std::int64_t c) { kernel(mine, chunk(c), sums); });
    });
  }

  void for_each(int count, const std::function<void(int)>& task) const override {
    svmc::in_parallel(plan_.threads, count, [&](int /*thread*/, int i) { task(i); });
  }

  math::TwoSums sum_moments(int round, int entry, math::Stride stride) const override {
    return kernels_.sum_moments(job(), round, entry, stride);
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

  void draw_paths() override {
    if (state_.status->halted) return;
    in_parallel(tiling_.summaries, [&](const Job& mine, int c) { kernels_.draw_paths(mine, chunk(c)); });
  }

  void advance() override {
    const bool sized = sized_advance_ != nullptr && state_.values[model_.row.restart] == 0;
    const cpu::Advance<S> kernel = sized ? sized_advance_ : kernels_.advance;
    in_parallel(tiling_.summaries, [&](const Job& mine, int c) { kernel(mine, chunk(c), c); });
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
    this->accumulate_entitlements();
  }

  const cpu::Kernels<S>& kernels_ = simd::chosen_table<cpu::Kernels<S>>();
  cpu::Advance<S> sized_advance_ = nullptr;
  Plan<S> plan_;
  HostBlock block_;
  S* scratch_ = nullptr;
  std::uint64_t* totals_ = nullptr;
};

}  // namespace

/// Threads take whole filters, unless there are too few of those and each is large.
Engines make_cpu_engines(std::span<const Member> members, int threads) {
  if (threads == 0) threads = available_threads();
  const math::Layout& first = members[0].image->layout;
  const bool whole = std::cmp_greater_equal(members.size(), Plan<float>(first, 1, threads).threads);
  Engines engines{.threads = whole ? threads : 1};
  for (const Member& member : members) {
    const math::Layout layout = member.layout(members.size());
    const int own = whole ? 1 : threads;
    if (layout.mechanism.used)
      engines.all.push_back(std::make_unique<CpuEngine<double>>(*member.image, layout, own));
    else
      engines.all.push_back(std::make_unique<CpuEngine<float>>(*member.image, layout, own));
  }
  return engines;
}

}  // namespace svmc
