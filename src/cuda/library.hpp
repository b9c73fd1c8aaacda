// One of NVIDIA's libraries, opened on first use. Linking it would cost every user its size, or need it to be there.
#pragma once

#include <filesystem>
#include <string>

namespace svmc::cuda {

/// Where the file that holds a function lies.
std::filesystem::path folder_of(const void* function);

class Library {
 public:
  /// A program that already has the `witness` function keeps its own copy. Otherwise the file is sought as the loader
  /// would, and then in the folders of the toolkit, of pip and of conda.
  Library(const std::string& file, const char* witness);

  /// Null if the library or the function is missing.
  void* find(const char* name) const;

 private:
  void* handle_ = nullptr;
  bool found_ = false;
};

}  // namespace svmc::cuda

/// Declares a pointer to a function of the member `library`.
// NOLINTBEGIN(bugprone-macro-parentheses): it is a declaration
#define SVMC_FIND(member, function) \
  decltype(function)* member = reinterpret_cast<decltype(function)*>(library.find(#function))
// NOLINTEND(bugprone-macro-parentheses)
