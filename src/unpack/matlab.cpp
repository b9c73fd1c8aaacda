// MATLAB's files of versions 4 to 7, through matio.
#include "support/text.hpp"
#include "unpack/formats.hpp"
#include "unpack/matlab_parts.hpp"
#include "unpack/matlab_tree.hpp"

#ifdef SVMC_HAS_MATIO
#include <matio.h>

#include <algorithm>
#include <cstdint>
#include <fstream>
#include <utility>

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

/// Finds an array once its variable has been read whole.
using Locate = std::function<matvar_t*()>;

Locate locate_variable(const File& file, const std::string& name) {
  return [=, whole = std::make_shared<Owned>(nullptr, Mat_VarFree)] {
    if (*whole == nullptr) whole->reset(Mat_VarRead(file.get(), name.c_str()));
    return whole->get();
  };
}

template <class Step>
Locate within(const Locate& parent, Step step) {
  return [=] { return parent() == nullptr ? nullptr : step(parent()); };
}

MatlabNode node_of(matvar_t* array, const Locate& locate) {
  if (array == nullptr || array->class_type == MAT_C_EMPTY) return MatlabNode::empty();
  MatlabNode node{.shape = shape_of(*array)};
  const std::size_t count = array->data == nullptr ? 0 : node.size();
  if (array->class_type >= MAT_C_SPARSE && array->class_type <= MAT_C_UINT64 && array->isComplex == 0) {
    node.read = [locate, shape = node.shape] {
      const Matrix size = matrix_of_shape(shape);
      const matvar_t* found = locate();
      require_whole(found != nullptr && shape_of(*found) == shape);
      return transposed({size.columns, size.rows, values_of(*found, size.rows * size.columns)});
    };
  } else if (array->class_type == MAT_C_CELL) {
    for (int i = 0; std::cmp_less(i, count); ++i) {
      const auto cell = [i](matvar_t* cells) { return Mat_VarGetCell(cells, i); };
      node.cells.push_back(node_of(cell(array), within(locate, cell)));
    }
  } else if (array->class_type == MAT_C_STRUCT) {
    for (std::size_t i = 0; i < count; ++i) {
      MatlabNode& element = node.cells.emplace_back();
      for (unsigned f = 0; f < Mat_VarGetNumberOfFields(array); ++f) {
        const auto field = [=](matvar_t* structs) { return Mat_VarGetStructFieldByIndex(structs, f, i); };
        element.fields.push_back(node_of(field(array), within(locate, field)));
        element.fields.back().name = Mat_VarGetStructFieldnames(array)[f];
      }
    }
    if (count == 1) return std::move(node.cells[0]);
  } else {
    node.other = array->isComplex != 0                 ? "complex"
                 : array->class_type == MAT_C_CHAR     ? "char"
                 : array->class_type == MAT_C_FUNCTION ? "function_handle"
                                                       : "object";
  }
  return node;
}

}  // namespace

std::vector<Variable> matlab_variables(const std::string& path) {
  std::ifstream bytes(path, std::ios::binary);
  const int version = matlab_version(bytes);
  if (version == kHdf5Version) return variables_of(hdf5_nodes(path));
  const std::optional<std::vector<MatlabPart>> parts = version == 1 ? matlab_parts(bytes) : std::vector<MatlabPart>();
  Mat_LogInitFunc("svmc", keep_complaint);
  const File file(Mat_Open(path.c_str(), MAT_ACC_RDONLY), Mat_Close);
  require_whole(file != nullptr && parts);
  std::vector<MatlabNode> nodes;
  const auto take_next = [&] {
    const Owned array(Mat_VarReadNextInfo(file.get()), Mat_VarFree);
    if (array == nullptr || array->name == nullptr || *array->name == 0) return array != nullptr;  // objects' innards
    nodes.push_back(node_of(array.get(), locate_variable(file, array->name)));
    nodes.back().name = array->name;
    return true;
  };
  while (take_next()) continue;
  for (const MatlabPart& part : *parts) {
    if (!part.name.empty() && std::ranges::count(nodes, part.name, &MatlabNode::name) == 0)
      nodes.push_back({.name = part.name, .other = part.object.empty() ? "object" : part.object});
  }
  if (!nodes.empty()) complaint.clear();  // of some object that matio does not know
  require_whole(true);
  return variables_of(nodes);
}

}  // namespace svmc::unpack

#else

std::vector<svmc::Variable> svmc::unpack::matlab_variables(const std::string& /*path*/) {
  refuse("this build cannot read MATLAB files. Install matio and build again, or save a CSV file.");
}

#endif
