// Compiles kernels at run time, from the library's own headers, through a cache on disk.
#pragma once

#include <span>
#include <string>
#include <vector>

namespace svmc::cuda {

/// As CUDA numbers versions; 0 if NVRTC cannot be opened.
int nvrtc_version();

/// Empty if it can compile, which is tried.
std::string why_no_nvrtc();

struct Binary {
  std::string bytes;  ///< a cubin, or PTX
  std::string log;    ///< with the assembler's count of each kernel's registers and spills
};

/// A cubin, unless NVRTC is older than the architecture or CUDA_FORCE_PTX_JIT asks for PTX. It needs no device, and is
/// safe on any thread.
Binary compile_kernels(const std::string& source, int architecture);

struct Header {
  const char* name;
  const char* text;
};

/// What a source may include. cmake/EmbedHeaders.cmake writes this.
std::span<const Header> embedded_headers();

}  // namespace svmc::cuda
