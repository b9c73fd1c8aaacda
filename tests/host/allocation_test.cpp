// A step in its stride takes no memory. This replaces operator new for the whole test program, to count.
#include <gtest/gtest.h>

#include <atomic>
#include <cstdlib>
#include <new>

#include "support/problems.hpp"

namespace {
std::atomic<long> allocations{0};
}

[[gnu::noinline]] void* operator new(std::size_t size) {
  ++allocations;
  if (void* memory = std::malloc(size + 1)) return memory;
  throw std::bad_alloc();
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

}  // namespace
}  // namespace svmc::test
