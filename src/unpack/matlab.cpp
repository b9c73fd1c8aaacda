// MATLAB's files, versions 4 to 7.3, through matio.
#include "support/text.hpp"
#include "unpack/formats.hpp"

#ifdef SVMC_HAS_MATIO
#include <matio.h>

#include <cstdint>
#include <fstream>

namespace svmc::unpack {
namespace {

using File = std::shared_ptr<mat_t>;
using Owned = std::unique_ptr<matvar_t, decltype(&Mat_VarFree)>;

/// matio reports a damaged file to its log, and may still return an array.
thread_local std::string complaint;

void keep_complaint(int level, char* message) {  // NOLINT(readability-non-const-parameter)
  if (level <= MATIO_LOG_LEVEL_CRITICAL && complaint.empty()) complaint = quote(message);
}

void require_whole(bool whole) {
  if (!whole || !complaint.empty())
    refuse("the file is cut short or damaged", complaint.empty() ? "" : ": ", complaint, ".");
}

/// Versions 5 to 7 are a header and then parts that each give their length. matio reads a part that is cut short
/// as zeros, with no complaint.
bool parts_are_whole(const std::string& path) {
  std::ifstream file(path, std::ios::binary | std::ios::ate);
  const std::streamoff size = file.tellg();
  const auto number = [&](std::streamoff at, auto value) {
    file.seekg(at).read(reinterpret_cast<char*>(&value), sizeof value);
    return value;
  };
  const bool swapped = number(126, std::uint16_t{}) != ('M' << 8 | 'I');
  std::streamoff at = 128;
  while (at + 8 <= size) {
    const std::uint32_t length = number(at + 4, std::uint32_t{});
    at += std::streamoff{8} + (swapped ? __builtin_bswap32(length) : length);
  }
  return at <= size;
}

double element(const void* data, matio_types type, std::size_t i) {
  const auto as = [&](auto zero) { return static_cast<double>(static_cast<const decltype(zero)*>(data)[i]); };
  switch (type) {
    case MAT_T_DOUBLE:
      return as(double{});
    case MAT_T_SINGLE:
      return as(float{});
    case MAT_T_INT8:
      return as(std::int8_t{});
    case MAT_T_INT16:
      return as(std::int16_t{});
    case MAT_T_INT32:
      return as(std::int32_t{});
    case MAT_T_INT64:
      return as(std::int64_t{});
    case MAT_T_UINT8:
      return as(std::uint8_t{});
    case MAT_T_UINT16:
      return as(std::uint16_t{});
    case MAT_T_UINT32:
      return as(std::uint32_t{});
    case MAT_T_UINT64:
      return as(std::uint64_t{});
    default:
      refuse("the array's type is not one of real numbers.");
  }
}

std::vector<std::size_t> shape_of(const matvar_t& array) { return {array.dims, array.dims + array.rank}; }

/// Column after column, as MATLAB keeps them.
std::vector<double> values_of(const matvar_t& array, std::size_t count) {
  std::vector<double> values(count);
  if (count == 0) return values;
  require_whole(array.data != nullptr);
  if (array.class_type != MAT_C_SPARSE) {
    require_whole(array.nbytes >= count * Mat_SizeOf(array.data_type));
    for (std::size_t i = 0; i < count; ++i) values[i] = element(array.data, array.data_type, i);
    return values;
  }
  const auto& sparse = *static_cast<const mat_sparse_t*>(array.data);
  require_whole(sparse.njc == array.dims[1] + 1);
  for (std::size_t column = 0; column < array.dims[1]; ++column) {
    for (std::size_t k = sparse.jc[column]; k < sparse.jc[column + 1]; ++k) {
      require_whole(k < sparse.nir && k < sparse.ndata && sparse.ir[k] < array.dims[0]);
      values[column * array.dims[0] + sparse.ir[k]] = element(sparse.data, array.data_type, k);
    }
  }
  return values;
}

/// `path` is a variable's name, and then those of the fields that lead to the array.
Matrix read_variable(const File& file, const Names& path, const std::vector<std::size_t>& shape) {
  const Matrix size = matrix_of_shape(shape);
  const Owned whole(Mat_VarRead(file.get(), path[0].c_str()), Mat_VarFree);
  matvar_t* array = whole.get();
  for (std::size_t i = 1; i < path.size() && array != nullptr; ++i)
    array = Mat_VarGetStructFieldByName(array, path[i].c_str(), 0);
  require_whole(array != nullptr && shape_of(*array) == shape);
  return transposed({size.columns, size.rows, values_of(*array, size.rows * size.columns)});
}

void collect(const File& file, matvar_t& array, const Names& path, std::vector<Variable>& variables) {
  const std::vector<std::size_t> shape = shape_of(array);
  if (array.class_type >= MAT_C_SPARSE && array.class_type <= MAT_C_UINT64 && array.isComplex == 0)
    variables.push_back({join(path, "."), shape, [=] { return read_variable(file, path, shape); }});
  if (array.class_type != MAT_C_STRUCT || shape != std::vector<std::size_t>{1, 1} || array.data == nullptr) return;
  for (unsigned i = 0; i < Mat_VarGetNumberOfFields(&array); ++i) {
    Names longer = path;
    longer.emplace_back(Mat_VarGetStructFieldnames(&array)[i]);
    if (matvar_t* field = Mat_VarGetStructFieldByIndex(&array, i, 0)) collect(file, *field, longer, variables);
  }
}

}  // namespace

std::vector<Variable> matlab_variables(const std::string& path) {
  Mat_LogInitFunc("svmc", keep_complaint);
  complaint.clear();
  const File file(Mat_Open(path.c_str(), MAT_ACC_RDONLY), Mat_Close);
  require_whole(file != nullptr && (Mat_GetVersion(file.get()) != MAT_FT_MAT5 || parts_are_whole(path)));
  std::vector<Variable> variables;
  while (const Owned array{Mat_VarReadNextInfo(file.get()), Mat_VarFree}) {
    if (array->name != nullptr) collect(file, *array, {array->name}, variables);
  }
  if (!variables.empty()) complaint.clear();  // of some object that matio does not know, and that was not asked for
  require_whole(true);
  return variables;
}

}  // namespace svmc::unpack

#else

std::vector<svmc::Variable> svmc::unpack::matlab_variables(const std::string& /*path*/) {
  refuse("this build cannot read MATLAB files. Install matio and build again, or save a CSV file.");
}

#endif
