#include "host/simd/threads.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <ctime>
#include <exception>
#include <thread>
#include <utility>
#include <vector>

#include "host/simd/pool.hpp"

namespace svmc {
namespace {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

/// A thread with nothing to do offers its core to others for so long, and then sleeps. That spans the serial work
/// between a step's loops, and waking takes a good part of it.
constexpr Seconds kPatience{200e-6};

/// What sharing has saved covers its later losses, up to this. Any further loss earns so many times as long alone,
/// which keeps the losses of trying again to about 1%.
constexpr Seconds kMostCredit{5e-3};
constexpr double kAloneForEachLoss = 100;
constexpr Seconds kLongestAlone{1};

Seconds time_on_core() {
  timespec now{};
  ::clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return std::chrono::seconds(now.tv_sec) + std::chrono::nanoseconds(now.tv_nsec);
}

/// It is never destroyed, since another thread may be using it as the process exits.
Pool& shared_pool(int threads) {
  static std::atomic<Pool*> current = nullptr;
  Pool* known = current;
  if (known != nullptr && !known->is_inherited()) return *known;
  auto made = std::make_unique<Pool>(std::max(available_threads(), threads) - 1);
  return current.compare_exchange_strong(known, made.get()) ? *made.release() : *known;
}

/// The loops of one calling thread, and the threads that help with them.
class Crew {
 public:
  Crew() = default;
  Crew(const Crew&) = delete;
  Crew& operator=(const Crew&) = delete;
  ~Crew() {
    if (pool_ != nullptr && !pool_->is_inherited()) wait_for_none(invited_);
  }

  bool can_share() const { return body_ == nullptr && Clock::now() >= alone_until_; }

  void run(int threads, int tasks, const LoopBody& body) {
    const Clock::time_point began = Clock::now();
    open(threads, tasks, body);
    const Seconds before = time_on_core();
    const int done = work(0);
    const Seconds alone = (time_on_core() - before) * tasks / std::max(done, 1);
    seats_ = 0;
    wait_for_none(inside_);
    body_ = nullptr;
    if (done > 0) take_stock(alone - (Clock::now() - began));
    if (failed_.exchange(false)) std::rethrow_exception(std::exchange(failure_, {}));
  }

 private:
  /// A run of the tasks. Each thread starts on its own, so its data stay in its cache from one step to the next.
  struct alignas(64) Share {
    std::atomic<int> next;
    int end;
  };

  void open(int threads, int tasks, const LoopBody& body) {
    if (std::exchange(pool_, &shared_pool(threads)) != pool_) invited_ = inside_ = 0;
    if (std::ssize(shares_) < threads) shares_ = std::vector<Share>(threads);
    for (std::int64_t i = 0; i < threads; ++i) {
      shares_[i].next.store(static_cast<int>(tasks * i / threads), std::memory_order_relaxed);
      shares_[i].end = static_cast<int>(tasks * (i + 1) / threads);
    }
    body_ = &body;
    threads_ = threads;
    seats_ = threads - 1;
    for (int missing = threads - 1 - invited_; missing > 0; --missing) {
      ++invited_;
      pool_->schedule([this] { help(); });
    }
  }

  /// Returns the number of tasks that it did.
  int work(int thread) {
    [[maybe_unused]] const FlushDenormals flush;
    int done = 0;
    try {
      for (int i = 0; i < threads_; ++i) {
        Share& share = shares_[(thread + i) % threads_];
        for (int task = share.next++; task < share.end; task = share.next++, ++done) (*body_)(thread, task);
      }
    } catch (...) {
      if (!failed_.exchange(true)) failure_ = std::current_exception();
    }
    return done;
  }

  void help() {
    for (auto busy = Clock::now(); Clock::now() - busy < kPatience; std::this_thread::yield()) {
      int seat = seats_;
      if (seat == 0) continue;
      ++inside_;  // first, so that whoever takes the seats away then sees this thread
      if (seats_.compare_exchange_strong(seat, seat - 1)) work(seat);
      --inside_;
      busy = Clock::now();
    }
    --invited_;
  }

  static void wait_for_none(const std::atomic<int>& count) {
    for (const auto began = Clock::now(); count > 0;)
      Clock::now() - began < kPatience ? std::this_thread::yield() : std::this_thread::sleep_for(kPatience / 4);
  }

  void take_stock(Seconds saved) {
    credit_ = std::min(credit_ + saved, kMostCredit);
    if (credit_ >= Seconds{}) return;
    const Seconds rest = std::min(-kAloneForEachLoss * std::exchange(credit_, {}), kLongestAlone);
    alone_until_ = Clock::now() + std::chrono::duration_cast<Clock::duration>(rest);
  }

  Pool* pool_ = nullptr;
  const LoopBody* body_ = nullptr;
  int threads_ = 0;
  std::vector<Share> shares_;
  std::atomic<int> seats_ = 0;    ///< the threads that may still join this loop, each under that number
  std::atomic<int> inside_ = 0;   ///< those that have
  std::atomic<int> invited_ = 0;  ///< those that are on their way, or waiting for a loop
  std::atomic<bool> failed_ = false;
  std::exception_ptr failure_;
  Seconds credit_{};
  Clock::time_point alone_until_;
};

}  // namespace

void share_loop(int threads, int tasks, const LoopBody& body) {
  thread_local Crew crew;
  if (threads > 1 && tasks > 1 && crew.can_share()) return crew.run(std::min(threads, tasks), tasks, body);
  [[maybe_unused]] const FlushDenormals flush;
  for (int task = 0; task < tasks; ++task) body(0, task);
}

}  // namespace svmc
