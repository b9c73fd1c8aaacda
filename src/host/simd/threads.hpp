// Work shared among the cores.
#pragma once

#include <omp.h>

#include <exception>

#ifdef __SSE__
#include <xmmintrin.h>
#endif
#ifdef __SANITIZE_THREAD__
#include <future>
#include <vector>
#endif

namespace svmc {

/// Weights that underflow would otherwise slow x86 arithmetic a hundredfold.
class FlushDenormals {
#ifdef __SSE__
 public:
  FlushDenormals() { _mm_setcsr(before_ | 0x8040); }
  FlushDenormals(const FlushDenormals&) = delete;
  FlushDenormals& operator=(const FlushDenormals&) = delete;
  ~FlushDenormals() { _mm_setcsr(before_); }

 private:
  unsigned before_ = _mm_getcsr();
#endif
};

int available_threads();

/// OpenMP's threads do not survive a fork, and a child that waited for them would wait for ever. So the child of a
/// process that has asked this question gets false, and works alone.
bool may_use_threads();

/// Calls task(thread, i) for each i below `tasks`, in any order.
template <class Task>
void in_parallel(int threads, int tasks, Task task) {
  if (threads == 1 || tasks == 1 || !may_use_threads()) {
    [[maybe_unused]] const FlushDenormals flush;
    for (int i = 0; i < tasks; ++i) task(0, i);
    return;
  }
#ifdef __SANITIZE_THREAD__  // TSan cannot see OpenMP's fork and join, so it gets plain threads
  const auto share = [&](int thread) {
    [[maybe_unused]] const FlushDenormals flush;
    for (int i = thread; i < tasks; i += threads) task(thread, i);
  };
  std::vector<std::future<void>> running;
  for (int thread = 0; thread < threads; ++thread) running.push_back(std::async(std::launch::async, share, thread));
  for (auto& one : running) one.get();
#else
  std::exception_ptr failure;
#pragma omp parallel num_threads(threads)
  {
    [[maybe_unused]] const FlushDenormals flush;
    const int thread = omp_get_thread_num();
#pragma omp for schedule(guided) nowait
    for (int i = 0; i < tasks; ++i) {
      try {
        task(thread, i);
      } catch (...) {
#pragma omp critical
        failure = std::current_exception();
      }
    }
  }
  if (failure) std::rethrow_exception(failure);
#endif
}

}  // namespace svmc
