// NumPy's .npz files, which are zip archives of .npy files, through minizip.
#include <utility>

#include "support/npy.hpp"
#include "support/text.hpp"
#include "unpack/formats.hpp"

#ifdef SVMC_HAS_MINIZIP
#include <minizip/unzip.h>
#endif

namespace svmc::unpack {

#ifdef SVMC_HAS_MINIZIP

std::vector<Variable> npz_variables(const std::string& path) {
  const std::shared_ptr<void> zip(unzOpen64(path.c_str()), unzClose);
  if (!zip) refuse("the archive is cut short or damaged.");
  const ReadBytes read = [zip](char* buffer, std::size_t count) {
    return std::cmp_equal(unzReadCurrentFile(zip.get(), buffer, count), count);
  };
  const auto open = [=](const std::string& member) {
    if (unzLocateFile(zip.get(), member.c_str(), 1) != UNZ_OK || unzOpenCurrentFile(zip.get()) != UNZ_OK)
      refuse(quote(member), " cannot be unpacked.");
    return read_npy_header(read);
  };
  Names members;
  for (int status = unzGoToFirstFile(zip.get()); status == UNZ_OK; status = unzGoToNextFile(zip.get())) {
    char name[256] = {};
    unzGetCurrentFileInfo64(zip.get(), nullptr, name, sizeof name - 1, nullptr, 0, nullptr, 0);
    if (std::string_view(name).ends_with(".npy")) members.emplace_back(name);
  }
  if (members.empty()) refuse("this is a zip archive with no NumPy array in it. Save a spreadsheet as CSV.");
  std::vector<Variable> variables;
  for (const std::string& member : members) {
    const NpyHeader header = open(member);
    const auto values = [=] {
      Matrix matrix = read_npy_values(open(member), read);
      if (unzCloseCurrentFile(zip.get()) != UNZ_OK) refuse(quote(member), " is damaged: its checksum is wrong.");
      return std::vector{std::move(matrix)};
    };
    variables.push_back(
        {member.substr(0, member.size() - 4), header.shape, values, 0, header.names(), header.obstacle()});
  }
  return variables;
}

#else

std::vector<Variable> npz_variables(const std::string& /*path*/) {
  refuse("this build cannot read .npz files. Install minizip and build again, or save a .npy file.");
}

#endif

}  // namespace svmc::unpack
