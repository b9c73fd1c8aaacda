#include "host/simd/threads.hpp"

#include <pthread.h>

#include <atomic>

namespace svmc {

int available_threads() { return omp_get_max_threads(); }

bool may_use_threads() {
  static std::atomic<bool> forked = false;
  static const bool watching = ::pthread_atfork(nullptr, nullptr, [] { forked = true; }) == 0;
  return watching && !forked;
}

}  // namespace svmc
