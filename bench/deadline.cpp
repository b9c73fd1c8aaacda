// Times each call of a live filter that is fed as a rig would feed it:
//   svmc-bench-deadline DATA MODEL_TEXT cpu|cuda
//
// It prints a line for each call: its seconds, and `running` if it gave its own row's result and no other, or else
// `held`.
#include <chrono>
#include <iostream>
#include <thread>

#include "support/backend_names.hpp"
#include "svmc/svmc.hpp"

int main(int count, char** words) {
  using Clock = std::chrono::steady_clock;
  constexpr std::int64_t kRowsWhileStarting = 100;
  if (count != 4) return 2;
  const svmc::Matrix rows = svmc::TableReader(words[1]).read_trials()[0].observations;
  svmc::Filter filter(svmc::parse_model(words[2]),
                      {.backend = svmc::backend_named(words[3]), .threads = 1, .live = true});
  const std::int64_t warmup = filter.summary().warmup;
  for (std::int64_t t = 0; t < static_cast<std::int64_t>(rows.rows); ++t) {
    if (t == warmup + kRowsWhileStarting) filter.flush();
    if (t >= warmup) std::this_thread::sleep_for(std::chrono::milliseconds(2));
    const Clock::time_point start = Clock::now();
    filter.step(rows.row(t));
    const std::chrono::duration<double> took = Clock::now() - start;
    const bool running = filter.estimates().size() == 1 && filter.estimates()[0].step == t + 1;
    std::cout << (running ? "running " : "held ") << took.count() << '\n';
  }
}
