#include "cuda/library.hpp"

#include <dlfcn.h>

#include <vector>

#include "support/environment.hpp"

namespace svmc::cuda {

Library::Library(const std::string& file, const char* witness) {
  if (::dlsym(RTLD_DEFAULT, witness) != nullptr) {
    handle_ = RTLD_DEFAULT;
    found_ = true;
    return;
  }
  std::vector<std::string> paths{file};
  for (const std::string& root : {environment("CUDA_HOME"), environment("CUDA_PATH"), environment("CONDA_PREFIX"),
                                  std::string("/usr/local/cuda"), std::string("/opt/cuda")}) {
    if (root.empty()) continue;
    for (const char* folder : {"/lib64/", "/lib/"}) paths.push_back((root + folder).append(file));
  }
  for (std::size_t i = 0; i < paths.size() && !found_; ++i) {
    handle_ = ::dlopen(paths[i].c_str(), RTLD_NOW | RTLD_LOCAL);
    found_ = handle_ != nullptr;
  }
}

void* Library::find(const char* name) const { return found_ ? ::dlsym(handle_, name) : nullptr; }

}  // namespace svmc::cuda
