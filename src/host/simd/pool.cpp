#include "host/simd/pool.hpp"

#include <pthread.h>

#include <shared_mutex>
#include <tuple>
#include <unsupported/Eigen/CXX11/ThreadPool>

namespace svmc {
namespace {

std::shared_mutex no_fork;
int forks = 0;  // that lie between the first process and this one

int generation() {
  [[maybe_unused]] static const int watching = ::pthread_atfork([] { no_fork.lock(); }, [] { no_fork.unlock(); },
                                                                [] {
                                                                  std::construct_at(&no_fork);
                                                                  ++forks;
                                                                });
  return forks;
}

}  // namespace

struct Pool::Threads : Eigen::ThreadPool {
  explicit Threads(int count) : Eigen::ThreadPool(count, /*allow_spinning=*/false) {}
};

Pool::Pool(int threads) : threads_(std::make_unique<Threads>(threads)), generation_(generation()) {}

Pool::~Pool() {
  if (is_inherited()) std::ignore = threads_.release();  // to join them would never end
}

bool Pool::is_inherited() const { return generation_ != generation(); }

void Pool::schedule(std::function<void()> task) { threads_->Schedule(std::move(task)); }

void Pool::between_forks(const std::function<void()>& work) {
  const std::shared_lock lock(no_fork);
  work();
}

}  // namespace svmc
