#include "host/files/unpacker.hpp"

#include <dlfcn.h>
#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstdio>
#include <sstream>
#include <system_error>
#include <utility>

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

std::vector<Matrix> unpack_variable(const Names& words, std::size_t tables) {
  const Unpacker unpacker(words);
  const ReadBytes read = [&](char* buffer, std::size_t count) { return unpacker.read(buffer, count); };
  std::vector<Matrix> all;
  while (all.size() < tables) {
    const NpyHeader header = read_npy_header(read);
    Matrix& table = all.emplace_back(read_npy_values(header, read));
    std::tie(table.rows, table.columns) = std::pair(header.shape[0], header.shape[1]);  // one row stays one
  }
  return all;
}

}  // namespace

Unpacker::Unpacker(Names words, int input) {
  words.insert(words.begin(), unpacker_path());
  std::vector<char*> arguments(words.size() + 1);
  for (std::size_t i = 0; i < words.size(); ++i) arguments[i] = words[i].data();
  int ends[2];
  if (::pipe2(ends, O_CLOEXEC) != 0) throw std::system_error(errno, std::generic_category(), "cannot make a pipe");
  posix_spawn_file_actions_t actions;
  ::posix_spawn_file_actions_init(&actions);
  if (input >= 0) ::posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO);
  ::posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
  ::posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
  const int error = ::posix_spawn(&child_, arguments[0], &actions, nullptr, arguments.data(), environ);
  ::posix_spawn_file_actions_destroy(&actions);
  ::close(ends[1]);
  output_ = ends[0];
  if (error != 0) {
    ::close(output_);
    throw std::system_error(error, std::generic_category(), "cannot run " + words[0]);
  }
  char sign = 0;
  if (read(&sign, 1) && sign == '+') return;
  const std::string reason = sign == '-' ? rest() : "the file is cut short or damaged.";  // it has crashed
  finish();
  refuse(reason);
}

/// Where the caller ignores SIGCHLD there is no status, and the work is taken to be done.
bool Unpacker::finish() {
  if (output_ < 0) return true;
  ::close(std::exchange(output_, -1));  // which ends a child that is still writing
  int status = 0;
  while (::waitpid(child_, &status, 0) < 0 && errno == EINTR) continue;
  return status == 0;
}

bool Unpacker::read(char* buffer, std::size_t count) const {
  for (ssize_t got = 0; count > 0; buffer += got, count -= got) {
    got = ::read(output_, buffer, count);
    if (got == 0 || (got < 0 && errno != EINTR)) return false;
    got = std::max<ssize_t>(got, 0);
  }
  return true;
}

std::string Unpacker::rest() const {
  std::string text;
  for (char c = 0; read(&c, 1);) text += c;
  return text;
}

std::vector<Variable> unpacked_variables(const std::string& format, const std::string& file) {
  std::istringstream lines(Unpacker({format, file}).rest());
  std::vector<Variable> variables;
  for (std::size_t trials = 0, rank = 0; lines >> trials >> rank;) {
    const Names words{format, file, concat(variables.size())};
    const auto read = [=] { return unpack_variable(words, std::max<std::size_t>(trials, 1)); };
    Variable& variable = variables.emplace_back(Variable{"", std::vector<std::size_t>(rank), read, trials});
    for (std::size_t& size : variable.shape) lines >> size;
    std::getline(std::getline(lines.ignore(), variable.name, '\t'), variable.obstacle, '\t');
    while (lines && lines.peek() != '\n') std::getline(lines, variable.columns.emplace_back(), '\t');
  }
  return variables;
}

}  // namespace svmc
