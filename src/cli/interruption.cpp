#include "cli/interruption.hpp"

#include <unistd.h>

#include <csignal>

namespace svmc::cli {
namespace {

volatile std::sig_atomic_t caught = 0;

}  // namespace

void catch_interruptions() {
  struct sigaction action {};
  action.sa_flags = SA_RESETHAND;  // and no restart, so that a wait for a stream ends
  action.sa_handler = [](int /*signal*/) {
    caught = 1;
    ::alarm(1);  // ends a wait that was just about to begin
  };
  ::sigaction(SIGINT, &action, nullptr);
  ::sigaction(SIGTERM, &action, nullptr);
  if (std::signal(SIGHUP, SIG_IGN) != SIG_IGN) ::sigaction(SIGHUP, &action, nullptr);  // nohup is respected
  action.sa_handler = [](int /*signal*/) {};
  ::sigaction(SIGALRM, &action, nullptr);
}

bool interrupted() { return caught != 0; }

}  // namespace svmc::cli
