#include "host/simd/threads.hpp"

#include <gmock/gmock.h>
#include <sched.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmath>
#include <fstream>
#include <latch>
#include <thread>

#include "host/simd/helper.hpp"

namespace svmc::test {
namespace {

TEST(Threads, DoEachTaskOnceAndNeverShareANumber) {
  for (int round = 0; round < 2000; ++round) {
    const int threads = 1 + round % 5;
    std::vector<std::atomic<int>> inside(threads);
    std::vector<int> done(round % 23);
    in_parallel(threads, static_cast<int>(done.size()), [&](int thread, int task) {
      EXPECT_EQ(++inside.at(thread), 1);
      std::atomic<int> nested = 0;
      in_parallel(2, 3, [&](int /*thread*/, int /*task*/) { ++nested; });
      done[task] += nested;
      --inside[thread];
    });
    ASSERT_THAT(done, testing::Each(3));
  }
}

TEST(Threads, PassOnAFailure) {
  const auto fail_at = [](int bad) {
    in_parallel(2, 8, [=](int /*thread*/, int task) {
      if (task == bad) throw std::range_error("failed");
    });
  };
  EXPECT_THROW(fail_at(7), std::range_error);
  EXPECT_NO_THROW(fail_at(8));
}

/// The two tasks wait for each other, so the loop ends only if it is shared. A new thread has no losses to sit out.
void meet_in_a_loop() {
  std::latch both(2);
  std::jthread([&] { in_parallel(2, 2, [&](int /*thread*/, int /*task*/) { both.arrive_and_wait(); }); });
}

TEST(Fork, AChildHasThreadsOfItsOwnAndFinishesAHelpersJob) {
  meet_in_a_loop();
  int jobs = 0;
  Helper helper([&] {
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
    ++jobs;
  });
  helper.start();
  const pid_t child = ::fork();
  if (child == 0) {
    ::alarm(60);
    meet_in_a_loop();
    helper.wait();
    helper.start();
    helper.wait();
    ::_exit(jobs);
  }
  int status = -1;
  ::waitpid(child, &status, 0);
  EXPECT_EQ(WEXITSTATUS(status), 2);
}

TEST(Threads, KeepToTheirAffinity) {
  std::jthread([] {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(::sched_getcpu(), &one);
    ASSERT_EQ(::sched_setaffinity(0, sizeof one, &one), 0);
    EXPECT_EQ(available_threads(), 1);
  });
}

TEST(Threads, KeepToTheTightestQuota) {
  const std::filesystem::path root = testing::TempDir() + "groups-" + std::to_string(::getpid());
  const auto write = [&](const char* name, const char* text) {
    std::filesystem::create_directories((root / name).parent_path());
    std::ofstream(root / name) << text;
  };
  write("proc/self/cgroup", "0::/rig/filter\n");
  write("sys/fs/cgroup/rig/filter/cpu.max", "max 100000\n");
  EXPECT_TRUE(std::isinf(cpu_quota(root)));
  write("sys/fs/cgroup/rig/cpu.max", "250000 100000\n");
  EXPECT_EQ(cpu_quota(root), 2.5);
  write("proc/self/cgroup", "3:cpuset:/\n2:cpu,cpuacct:/docker/unseen\n");
  write("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "150000\n");
  write("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "50000\n");
  EXPECT_EQ(cpu_quota(root), 3);
  std::filesystem::remove_all(root);
}

}  // namespace
}  // namespace svmc::test
