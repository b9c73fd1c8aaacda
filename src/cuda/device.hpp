// A device's limits, and how a thread borrows it.
#pragma once

#include <string>
#include <string_view>

#include "cuda/driver.hpp"

namespace svmc::cuda {

/// Asking for these makes no context.
struct Device {
  explicit Device(int number);

  int number;
  int architecture;  ///< 86 for sm_86
  int multiprocessors;
  int cache_bytes;    ///< of its L2
  int shared_floats;  ///< the most that a block may ask for
};

/// Why code that was built for these CMAKE_CUDA_ARCHITECTURES cannot run on a device; empty if it can. The versions
/// are as CUDA gives them.
std::string why_no_code(std::string_view built, int toolkit, int architecture, int driver);

/// Makes a device current, and afterwards gives the thread back its own context, or none. Going back by cudaSetDevice
/// would make a context, and take memory, on a device that nobody uses.
class OnDevice {
 public:
  explicit OnDevice(int device);
  OnDevice(const OnDevice&) = delete;
  OnDevice& operator=(const OnDevice&) = delete;
  ~OnDevice() { driver().set_context(before_); }

 private:
  CUcontext before_ = nullptr;
};

}  // namespace svmc::cuda
