#include "host/api/cohort.hpp"

#include <thread>

#include "host/api/backends.hpp"

namespace svmc {
namespace {

/// So many filters of a thousand particles fill the largest GPU.
constexpr std::size_t kWave = 256;

}  // namespace

void Cohort::run(std::size_t count, const std::function<void(std::size_t)>& task) {
  std::vector<std::exception_ptr> failures(count);
  for (std::size_t first = 0; first < count; first += kWave)
    run_wave(first, std::span(failures).subspan(first, std::min(kWave, count - first)), task);
  for (const std::exception_ptr& failure : failures) {
    if (failure) std::rethrow_exception(failure);
  }
}

void Cohort::run_wave(std::size_t first, std::span<std::exception_ptr> failures,
                      const std::function<void(std::size_t)>& task) {
  const auto work = [&](std::size_t i) {
    Lock lock(mutex_);
    take_core(lock);
    lock.unlock();
    try {
      task(first + i);
    } catch (...) {
      failures[i] = std::current_exception();
    }
    lock.lock();
    --running_;
    arrive();
  };
  std::vector<std::jthread> threads;
  const Lock starting(mutex_);  // so that none meets before all are counted
  for (std::size_t i = 0; i < failures.size(); ++i, ++running_) threads.emplace_back(work, i);
}

void Cohort::take_core(Lock& lock) {
  core_freed_.wait(lock, [&] { return idle_cores_ > 0; });
  --idle_cores_;
}

void Cohort::meet(Request* request) {
  Lock lock(mutex_);
  if (request != nullptr) requests_.push_back(request);
  if (running_ == 0) return serve_requests();
  const std::uint64_t round = round_;
  ++waiting_;
  arrive();
  round_ended_.wait(lock, [&] { return round_ != round; });
  take_core(lock);
}

void Cohort::arrive() {
  ++idle_cores_;
  core_freed_.notify_one();
  if (waiting_ < running_) return;
  serve_requests();
  waiting_ = 0;
  ++round_;
  round_ended_.notify_all();
}

void Cohort::serve_requests() {
  while (!requests_.empty()) {
    const Request& model = *requests_.back();
    const auto first = std::partition(requests_.begin(), requests_.end(), [&](const Request* other) {
      return other->options.backend != model.options.backend || other->options.device != model.options.device ||
             !have_one_shape(other->image, model.image);
    });
    const std::span alike(first, requests_.end());
    try {
      std::vector<Member> members;
      for (const Request* request : alike) members.push_back({&request->image, request->image.layout.seed});
      Engines engines = make_engines(members, model.options, [this] { meet(); });
      for (std::size_t m = 0; m < members.size(); ++m) alike[m]->engine = std::move(engines.all[m]);
    } catch (...) {
      for (Request* request : alike) request->failure = std::current_exception();
    }
    requests_.erase(first, requests_.end());
  }
}

std::unique_ptr<Engine> Cohort::make_engine(const Image& image, const Options& options) {
  if (options.backend == Backend::cpu || options.backend == Backend::reference)
    return svmc::make_engine(image, options);
  Request request{image, options};
  meet(&request);
  if (request.failure) std::rethrow_exception(request.failure);
  return std::move(request.engine);
}

}  // namespace svmc
