// MATLAB's version 7.3, through HDF5. matio loses the last letter of the class names that other writers give.
#include "support/text.hpp"
#include "unpack/matlab_tree.hpp"

#ifdef SVMC_HAS_HDF5
#include <hdf5.h>

#include <algorithm>
#include <memory>

namespace svmc::unpack {
namespace {

/// Links and references can form loops.
constexpr int kDeepestNode = 32;
constexpr std::size_t kMostNodes = 1'000'000;

void require_sound(bool sound) {
  if (!sound) refuse("the file is cut short or damaged.");
}

/// Any of HDF5's identifiers, which it counts the copies of.
class Handle {
 public:
  explicit Handle(hid_t id) : id_(id) { require_sound(id >= 0); }
  Handle(const Handle& other) : id_(other.id_) { H5Iinc_ref(id_); }
  Handle& operator=(const Handle&) = delete;
  ~Handle() { H5Idec_ref(id_); }

  hid_t operator*() const { return id_; }

  bool has_attribute(const char* name) const { return H5Aexists(id_, name) > 0; }
  bool has_member(const char* name) const { return H5Lexists(id_, name, H5P_DEFAULT) > 0; }
  Handle member(const std::string& name) const { return Handle(H5Oopen(id_, name.c_str(), H5P_DEFAULT)); }

  /// Empty if it has none.
  std::string matlab_class() const {
    if (!has_attribute("MATLAB_class")) return "";
    const Handle attribute(H5Aopen(id_, "MATLAB_class", H5P_DEFAULT));
    const Handle type(H5Aget_type(*attribute));
    require_sound(H5Sget_simple_extent_npoints(*Handle(H5Aget_space(*attribute))) == 1);
    if (H5Tis_variable_str(*type) > 0) {
      char* text = nullptr;
      require_sound(H5Aread(*attribute, *type, &text) >= 0 && text != nullptr);
      return std::unique_ptr<char, decltype(&H5free_memory)>(text, H5free_memory).get();
    }
    std::string text(H5Tget_size(*type), '\0');
    require_sound(H5Aread(*attribute, *type, text.data()) >= 0);
    return text.substr(0, text.find('\0'));
  }

  /// In MATLAB's order, which is the reverse of HDF5's.
  std::vector<std::size_t> shape() const {
    hsize_t sizes[H5S_MAX_RANK];
    const int rank = H5Sget_simple_extent_dims(*Handle(H5Dget_space(id_)), sizes, nullptr);
    require_sound(rank >= 0);
    return {std::reverse_iterator(sizes + rank), std::reverse_iterator(sizes)};
  }

  template <class Value>
  std::vector<Value> values(hid_t type) const {
    const hssize_t count = H5Sget_simple_extent_npoints(*Handle(H5Dget_space(id_)));
    require_sound(count >= 0 && static_cast<double>(count) <= kMostNumbers);
    std::vector<Value> all(count);
    require_sound(count == 0 || H5Dread(id_, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, all.data()) >= 0);
    return all;
  }

 private:
  hid_t id_;
};

/// `values` fills it column after column.
template <class Values>
MatlabNode numbers_node(const std::vector<std::size_t>& shape, Values values) {
  return {.shape = shape, .read = [=] {
            const Matrix size = matrix_of_shape(shape);
            return transposed({size.columns, size.rows, values()});
          }};
}

MatlabNode sparse_node(const Handle& group) {
  const Handle attribute(H5Aopen(*group, "MATLAB_sparse", H5P_DEFAULT));
  hsize_t rows = 0;
  require_sound(H5Aget_storage_size(*attribute) <= sizeof rows && H5Aread(*attribute, H5T_NATIVE_HSIZE, &rows) >= 0);
  const auto starts = group.member("jc").values<hsize_t>(H5T_NATIVE_HSIZE);
  require_sound(!starts.empty());
  return numbers_node({rows, starts.size() - 1}, [=] {
    std::vector<double> dense(rows * (starts.size() - 1));
    if (!group.has_member("data")) return dense;
    const auto at = group.member("ir").values<hsize_t>(H5T_NATIVE_HSIZE);
    const auto data = group.member("data").values<double>(H5T_NATIVE_DOUBLE);
    for (std::size_t column = 0; column + 1 < starts.size(); ++column) {
      for (hsize_t k = starts[column]; k < starts[column + 1]; ++k) {
        require_sound(k < at.size() && k < data.size() && at[k] < rows);
        dense[column * rows + at[k]] = data[k];
      }
    }
    return dense;
  });
}

class Hdf5Walk {
 public:
  std::vector<MatlabNode> members(const Handle& group, int depth) {
    H5G_info_t info;
    require_sound(H5Gget_info(*group, &info) >= 0);
    std::vector<MatlabNode> nodes;
    for (hsize_t i = 0; i < info.nlinks; ++i) {
      char name[256] = {};
      H5L_info_t link;
      H5Lget_name_by_idx(*group, ".", H5_INDEX_NAME, H5_ITER_INC, i, name, sizeof name, H5P_DEFAULT);
      require_sound(H5Lget_info(*group, name, &link, H5P_DEFAULT) >= 0);
      if (name[0] == '#' || link.type != H5L_TYPE_HARD) continue;  // MATLAB's own stores, and other files
      nodes.push_back(node(group.member(name), depth + 1));
      nodes.back().name = name;
    }
    return nodes;
  }

 private:
  /// An array of structs is kept as one struct whose fields are cells, and reads the same as that.
  MatlabNode node(const Handle& object, int depth) {
    require_sound(depth < kDeepestNode && ++nodes_ < kMostNodes);
    const std::string kind = object.matlab_class();
    if (kind == "char" || kind == "function_handle" || object.has_attribute("MATLAB_object_decode"))
      return {.other = kind};
    if (object.has_attribute("MATLAB_sparse")) return sparse_node(object);
    if (H5Iget_type(*object) == H5I_GROUP) return {.fields = members(object, depth)};
    if (object.has_attribute("MATLAB_empty")) return MatlabNode::empty();
    const H5T_class_t type = H5Tget_class(*Handle(H5Dget_type(*object)));
    if (type == H5T_INTEGER || type == H5T_FLOAT || type == H5T_ENUM)
      return numbers_node(object.shape(), [object] { return object.values<double>(H5T_NATIVE_DOUBLE); });
    if (type != H5T_REFERENCE) return {.other = type == H5T_COMPOUND ? "complex" : "char"};
    MatlabNode cells{.shape = object.shape()};
    for (const hobj_ref_t reference : object.values<hobj_ref_t>(H5T_STD_REF_OBJ))
      cells.cells.push_back(node(Handle(H5Rdereference2(*object, H5P_DEFAULT, H5R_OBJECT, &reference)), depth + 1));
    return cells;
  }

  std::size_t nodes_ = 0;
};

}  // namespace

std::vector<MatlabNode> hdf5_nodes(const std::string& path) {
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  return Hdf5Walk().members(Handle(H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT)), 0);
}

}  // namespace svmc::unpack

#else

std::vector<svmc::unpack::MatlabNode> svmc::unpack::hdf5_nodes(const std::string& /*path*/) {
  refuse("this build cannot read MATLAB's version 7.3. Install HDF5 and build again, or save with -v7.");
}

#endif
