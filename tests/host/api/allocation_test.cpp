// This replaces operator new for the whole test program, to count allocations and to make them fail.
#include <gtest/gtest.h>

#include <atomic>
#include <cstdlib>
#include <new>

#include "common/problems.hpp"

namespace {
std::atomic<long> allocations{0};
std::atomic<long> failing{-1};  // the allocation that fails
thread_local long own_allocations = 0;
}  // namespace

// Eigen calls malloc itself. The sanitizers have their own.
#if !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
// NOLINTNEXTLINE(bugprone-reserved-identifier, cert-dcl37-c, cert-dcl51-cpp, readability-identifier-naming)
extern "C" void* __libc_malloc(std::size_t size);
extern "C" void* malloc(std::size_t size) noexcept {
  ++own_allocations;
  return __libc_malloc(size);
}
#endif

[[gnu::noinline]] void* operator new(std::size_t size) {
  if (++allocations == failing) throw std::bad_alloc();
  if (void* memory = std::malloc(size + 1)) return memory;
  throw std::bad_alloc();
}
[[gnu::noinline]] void* operator new(std::size_t size, const std::nothrow_t& /*tag*/) noexcept {
  return std::malloc(size + 1);
}
[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, std::size_t /*size*/) noexcept { std::free(memory); }

namespace svmc::test {
namespace {

TEST(Cpu, AStepAllocatesNothing) {
  const Model model = with(assemble(every_dynamics()[4].second, every_emission()[3].second), {{"emission.learn", "C"}});
  const Problem problem = simulated(model, 10, 1);
  Filter filter(problem.model, {.backend = Backend::cpu, .particles = 5000, .predictions = true});
  filter.step(problem.data.observations.row(0), problem.data.inputs.row(0));
  filter.step(problem.data.observations.row(1), problem.data.inputs.row(1));
  const long before = allocations;
  for (std::size_t t = 2; t < 10; ++t) filter.step(problem.data.observations.row(t), problem.data.inputs.row(t));
  EXPECT_GT(before, 0);
  EXPECT_EQ(allocations, before);
}

TEST(Cpu, NorDoesARowOfAModelThatAdaptsAndIsSupervised) {
  const Recording data = simulated(assemble(every_dynamics()[0].second, every_emission()[0].second), 900, 1).data;
  for (const char* kind : {"gp", "linear"}) {
    for (const bool live : {false, true}) {
      Filter filter(with(parse_model("state.dim = 2\nfilter.warmup = 200"), {{"dynamics.kind", kind}}),
                    {.backend = Backend::cpu, .predictions = true, .decode = true, .live = live});
      const auto feed = [&](std::size_t first, std::size_t end) {
        for (std::size_t t = first; t < end; ++t) filter.step(data.observations.row(t), data.inputs.row(t));
      };
      feed(0, 210);
      filter.flush();
      feed(210, 260);
      const long before = own_allocations;
      feed(260, 900);
      EXPECT_GT(before, 0);
      EXPECT_EQ(own_allocations, before) << kind << live;
    }
  }
}

TEST(Cpu, NorDoesARowOfAModelWhoseInputsAreStillOrThatHasThePapersGp) {
  const Recording moving = simulated(assemble(every_dynamics()[0].second, every_emission()[0].second), 1200, 1).data;
  Recording still = moving;
  std::ranges::fill(still.inputs.values, 0);
  for (const std::size_t warmup : {200, 400}) {
    for (const auto& [keys, data] : {std::pair("dynamics.kind = 'linear'", still),
                                     std::pair("dynamics = {kernel_variance = 1, length_scale = 1}", moving)}) {
      Filter filter(parse_model("state.dim = 2\nfilter.warmup = " + std::to_string(warmup) + "\n" + keys),
                    {.backend = Backend::cpu, .particles = 200});
      long before = 0;
      for (std::size_t t = 0; t < data.observations.rows; ++t) {
        if (t == warmup + 1) before = own_allocations;
        filter.step(data.observations.row(t), data.inputs.row(t));
      }
      EXPECT_EQ(own_allocations, before) << keys << warmup;
    }
  }
}

/// Whichever allocation fails, the filter goes on to the right answer or says that it cannot, and its file stays whole.
TEST(Cpu, AFailedAllocationLosesNoSavedWork) {
  const std::string path = testing::TempDir() + "allocation.svmc";
  const Recording data = simulated(scalar_problem().model, 40).data;
  Filter first(parse_model("state.dim = 1\nfilter = { particles = 9, warmup = 3 }"));
  first.run(data);
  first.save(path);
  Filter whole = Filter::resume(path);
  const double expected = whole.run(data).back().mean[0];
  int failures = 0;
  for (long nth = 1, finished = 0; finished == 0; nth += 1 + nth / 20) {
    first.save(path);
    Filter filter = Filter::resume(path);
    failing = allocations + nth;
    try {
      filter.run(data);
      filter.save(path);
      finished = allocations < failing ? 1 : 0;
    } catch (const std::bad_alloc&) {
      ++failures;
    }
    failing = -1;
    const std::int64_t saved = Filter::resume(path).summary().steps;
    EXPECT_TRUE(saved == 40 || saved == 80);
    try {
      filter.save(path);
      if (filter.summary().steps == 40) filter.run(data);  // it failed before it took a row
      EXPECT_EQ(filter.estimates().back().mean[0], expected);
    } catch (const std::runtime_error& error) {
      EXPECT_TRUE(std::string(error.what()).ends_with("Resume it from its last save.")) << error.what();
    }
  }
  EXPECT_GT(failures, 30);
  std::filesystem::remove(path);
}

}  // namespace
}  // namespace svmc::test
