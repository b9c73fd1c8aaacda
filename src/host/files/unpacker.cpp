#include "host/files/unpacker.hpp"

#include <dlfcn.h>
#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstdio>
#include <sstream>
#include <system_error>

#include "support/npy.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

/// Found as the library loads, since the loader may know it by a path that a later chdir would spoil.
const std::filesystem::path kLibraryFolder = [] {
  Dl_info library{};
  ::dladdr(&kLibraryFolder, &library);
  std::error_code ignored;
  return std::filesystem::weakly_canonical(library.dli_fname != nullptr ? library.dli_fname : "", ignored)
      .parent_path();
}();

/// A program that holds the library's objects itself, as the tests do, lies in bin.
std::string unpacker_path() {
  std::error_code ignored;
  const std::filesystem::path beside = kLibraryFolder / "svmc/svmc-unpack";
  const auto other = std::filesystem::read_symlink("/proc/self/exe", ignored).parent_path() / "../lib/svmc/svmc-unpack";
  return !std::filesystem::exists(beside, ignored) && std::filesystem::exists(other, ignored) ? other : beside;
}

/// One run of the program, whose output is read as it comes.
class Unpacker {
 public:
  explicit Unpacker(Names words) {
    words.insert(words.begin(), unpacker_path());
    std::vector<char*> arguments(words.size() + 1);
    for (std::size_t i = 0; i < words.size(); ++i) arguments[i] = words[i].data();
    int ends[2];
    if (::pipe2(ends, O_CLOEXEC) != 0) throw std::system_error(errno, std::generic_category(), "cannot make a pipe");
    posix_spawn_file_actions_t actions;
    ::posix_spawn_file_actions_init(&actions);
    ::posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    ::posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
    const int error = ::posix_spawn(&child_, arguments[0], &actions, nullptr, arguments.data(), environ);
    ::posix_spawn_file_actions_destroy(&actions);
    ::close(ends[1]);
    output_ = ends[0];
    if (error == 0) return;
    ::close(output_);
    throw std::system_error(error, std::generic_category(), "cannot run " + words[0]);
  }
  Unpacker(const Unpacker&) = delete;
  Unpacker& operator=(const Unpacker&) = delete;

  ~Unpacker() {
    ::close(output_);  // which ends a child that is still writing
    while (::waitpid(child_, nullptr, 0) < 0 && errno == EINTR) continue;
  }

  /// False if the output ends first.
  bool read(char* buffer, std::size_t count) const {
    for (ssize_t got = 0; count > 0; buffer += got, count -= got) {
      got = ::read(output_, buffer, count);
      if (got == 0 || (got < 0 && errno != EINTR)) return false;
      got = std::max<ssize_t>(got, 0);
    }
    return true;
  }

  std::string rest() const {
    std::string text;
    for (char c = 0; read(&c, 1);) text += c;
    return text;
  }

  /// Passes on the program's refusal. One that says nothing has crashed.
  void expect_answer() const {
    char sign = 0;
    if (read(&sign, 1) && sign == '+') return;
    refuse(sign == '-' ? rest() : "the file is cut short or damaged.");
  }

 private:
  pid_t child_ = 0;
  int output_ = -1;
};

Matrix unpack_variable(const Names& words) {
  const Unpacker unpacker(words);
  unpacker.expect_answer();
  const ReadBytes read = [&](char* buffer, std::size_t count) { return unpacker.read(buffer, count); };
  return read_npy_values(read_npy_header(read), read);
}

}  // namespace

std::vector<Variable> unpacked_variables(const std::string& format, const std::string& file) {
  const Unpacker unpacker({format, file});
  unpacker.expect_answer();
  std::istringstream lines(unpacker.rest());
  std::vector<Variable> variables;
  for (std::size_t rank = 0; lines >> rank;) {
    const Names words{format, file, concat(variables.size())};
    Variable variable{"", std::vector<std::size_t>(rank), [words] { return unpack_variable(words); }};
    for (std::size_t& size : variable.shape) lines >> size;
    std::getline(lines.ignore(), variable.name);
    variables.push_back(std::move(variable));
  }
  return variables;
}

}  // namespace svmc
