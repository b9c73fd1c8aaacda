// Eigen's scheduler, made safe across a fork. Its threads sleep when they have no work.
#pragma once

#include <functional>
#include <memory>

namespace svmc {

class Pool {
 public:
  explicit Pool(int threads);
  Pool(const Pool&) = delete;
  Pool& operator=(const Pool&) = delete;
  ~Pool();

  /// True in a forked child, which has none of the threads. The pool then takes no more tasks.
  bool is_inherited() const;

  /// It allocates nothing for a task that holds one pointer.
  void schedule(std::function<void()> task);

  /// A fork waits for `work` to end, so that a child never inherits it half done.
  static void between_forks(const std::function<void()>& work);

 private:
  struct Threads;
  std::unique_ptr<Threads> threads_;
  int generation_;
};

}  // namespace svmc
