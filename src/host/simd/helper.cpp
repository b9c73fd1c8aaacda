#include "host/simd/helper.hpp"

#include <pthread.h>

#include <utility>

namespace svmc {

Helper::Helper(std::function<void()> job, bool threaded) : job_(std::move(job)) {
  if (threaded) thread_.emplace(1);
}

void Helper::start() {
  std::fegetenv(&rounding_);
  due_ = true;
  if (thread_) schedule();
}

void Helper::schedule() {
  if (thread_->is_inherited()) thread_.emplace(1);
  thread_->schedule([this] {
    const sched_param none{};
    ::pthread_setschedparam(::pthread_self(), SCHED_BATCH, &none);  // on waking it then never displaces a row
    Pool::between_forks([this] { run_if_due(); });
  });
}

bool Helper::is_busy() {
  if (due_ && thread_ && thread_->is_inherited()) schedule();
  return due_;
}

void Helper::wait() {
  if (!thread_) {
    run_if_due();
  } else if (is_busy()) {
    std::unique_lock lock(running_);
    done_.wait(lock, [&] { return !due_; });
  }
  if (failure_) std::rethrow_exception(std::exchange(failure_, {}));
}

void Helper::run_if_due() {
  const std::scoped_lock lock(running_);
  if (!due_) return;
  std::fesetenv(&rounding_);
  try {
    job_();
  } catch (...) {
    failure_ = std::current_exception();
  }
  due_ = false;
  done_.notify_one();
}

}  // namespace svmc
