// SIGINT, SIGTERM and SIGHUP as a request to stop at a row's end. A second signal is not caught.
#pragma once

namespace svmc::cli {

void catch_interruptions();
bool interrupted();

}  // namespace svmc::cli
