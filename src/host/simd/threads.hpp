// A loop shared among the cores that are free.
//
// The caller works through the tasks itself, and the pool's threads join in if they get a core in time. So nobody waits
// for a thread that has not begun. If sharing turns out slower than working alone, as when a thread loses its core in
// the middle of a task, the caller works alone for a while.
#pragma once

#include <functional>

#ifdef __SSE__
#include <xmmintrin.h>
#endif

#include "host/simd/cores.hpp"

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

using LoopBody = std::function<void(int thread, int task)>;

void share_loop(int threads, int tasks, const LoopBody& body);

/// Calls task(thread, i) for each i below `tasks`, in any order, with `thread` below `threads`. It allocates nothing
/// after a thread's first call.
template <class Task>
void in_parallel(int threads, int tasks, Task task) {
  share_loop(threads, tasks, std::ref(task));
}

}  // namespace svmc
