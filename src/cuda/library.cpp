#include "cuda/library.hpp"

#include <dlfcn.h>
#include <glob.h>

#include <span>
#include <vector>

#include "support/environment.hpp"

namespace svmc::cuda {
namespace {

/// Patterns, in the order of preference.
std::vector<std::string> folders() {
  std::vector<std::string> all;
  const auto add = [&](const std::string& root, std::initializer_list<const char*> places) {
    for (const char* place : places) {
      if (!root.empty()) all.push_back(root + place);
    }
  };
  for (const char* toolkit : {"CUDA_HOME", "CUDA_PATH"}) add(environment(toolkit), {"/lib64/", "/lib/"});
  add(folder_of(reinterpret_cast<void*>(folders)), {"/../../nvidia/*/lib/"});  // pip's, if this library is in a wheel
  for (const char* prefix : {"VIRTUAL_ENV", "CONDA_PREFIX"})
    add(environment(prefix), {"/lib/", "/lib/python3*/site-packages/nvidia/*/lib/"});
  for (const char* toolkit : {"/usr/local/cuda", "/opt/cuda"}) add(toolkit, {"/lib64/"});
  return all;
}

void* open_first(const std::string& pattern) {
  glob_t found{};
  ::glob(pattern.c_str(), 0, nullptr, &found);  // NOLINT(concurrency-mt-unsafe): only its expansion of ~ is unsafe
  void* handle = nullptr;
  for (const char* path : std::span(found.gl_pathv, found.gl_pathc)) {
    if (handle == nullptr) handle = ::dlopen(path, RTLD_NOW | RTLD_LOCAL);
  }
  ::globfree(&found);
  return handle;
}

}  // namespace

std::filesystem::path folder_of(const void* function) {
  Dl_info place{};
  return ::dladdr(function, &place) != 0 ? std::filesystem::path(place.dli_fname).parent_path() : "";
}

Library::Library(const std::string& file, const char* witness) {
  if (::dlsym(RTLD_DEFAULT, witness) != nullptr) {
    handle_ = RTLD_DEFAULT;
    found_ = true;
    return;
  }
  handle_ = ::dlopen(file.c_str(), RTLD_NOW | RTLD_LOCAL);
  for (const std::string& folder : folders()) {
    if (handle_ == nullptr) handle_ = open_first(folder + file);
  }
  found_ = handle_ != nullptr;
}

void* Library::find(const char* name) const { return found_ ? ::dlsym(handle_, name) : nullptr; }

}  // namespace svmc::cuda
