#include "io/hdf5/anndata_writer.hpp"

#include <hdf5.h>

#include "io/hdf5/node.hpp"
#include "io/text.hpp"

namespace sknr::io {
namespace {

using hdf5::checked;
using hdf5::Id;
using hdf5::Node;

/// No sizes make a scalar.
Id space_of(const std::vector<Index>& shape) {
  const std::vector<hsize_t> sizes(shape.begin(), shape.end());
  return Id(H5Screate_simple(static_cast<int>(sizes.size()), sizes.data(), nullptr));
}

/// Valid UTF-8 without zero bytes, as C strings.
class CStrings {
 public:
  explicit CStrings(const Names& strings) : valid_(strings.size()) {
    for (std::size_t k = 0; k < strings.size(); ++k) {
      for (const char32_t code : decode_utf8(strings[k])) {
        append_utf8(valid_[k], code == 0 ? 0xFFFD : code);
      }
      pointers_.push_back(valid_[k].c_str());
    }
  }
  [[nodiscard]] const void* data() const { return pointers_.data(); }

 private:
  Names valid_;
  std::vector<const char*> pointers_;
};

void set_attribute(const Id& node, const char* name, hid_t type, const std::vector<Index>& shape,
                   const void* values) {
  const Id attribute(H5Acreate2(node, name, type, space_of(shape), H5P_DEFAULT, H5P_DEFAULT));
  if (values != nullptr) checked(H5Awrite(attribute, type, values));
}

void set_string(const Id& node, const char* name, const char* value) {
  set_attribute(node, name, hdf5::string_type(), {}, &value);
}

Id encoded(Id node, const char* encoding, const char* version) {
  set_string(node, "encoding-type", encoding);
  set_string(node, "encoding-version", version);
  return node;
}

Id add_group(const Id& parent, const char* name) {
  return Id(H5Gcreate2(parent, name, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
}

/// An array whose room is set aside at once, and left unwritten.
Id add_room(const Id& parent, const std::string& name, hid_t type,
            const std::vector<Index>& shape) {
  const Id creation(H5Pcreate(H5P_DATASET_CREATE));
  checked(H5Pset_layout(creation, H5D_CONTIGUOUS));
  checked(H5Pset_alloc_time(creation, H5D_ALLOC_TIME_EARLY));
  checked(H5Pset_fill_time(creation, H5D_FILL_TIME_NEVER));
  return Id(
      H5Dcreate2(parent, name.c_str(), type, space_of(shape), H5P_DEFAULT, creation, H5P_DEFAULT));
}

/// An empty array has none.
Index offset_of(const Id& dataset) {
  if (H5Dget_storage_size(dataset) == 0) return 0;
  return checked(static_cast<Index>(H5Dget_offset(dataset)));
}

/// Returns the offsets of its columns.
std::vector<Index> add_frame(const Id& root, const char* name, const Names& index,
                             const Names& columns) {
  const Id frame = encoded(add_group(root, name), "dataframe", "0.2.0");
  const Id text = hdf5::string_type();
  const std::vector shape{std::ssize(index)};
  set_string(frame, "_index", "_index");
  set_attribute(frame, "column-order", text, {std::ssize(columns)}, CStrings(columns).data());
  const Id names(
      H5Dcreate2(frame, "_index", text, space_of(shape), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
  checked(H5Dwrite(names, text, H5S_ALL, H5S_ALL, H5P_DEFAULT, CStrings(index).data()));
  encoded(names, "string-array", "0.2.0");
  std::vector<Index> offsets;
  for (const std::string& column : columns) {
    offsets.push_back(
        offset_of(encoded(add_room(frame, column, H5T_NATIVE_DOUBLE, shape), "array", "0.2.0")));
  }
  return offsets;
}

}  // namespace

AnnDataOffsets create_anndata(const std::filesystem::path& path, const AnnDataFrames& frames,
                              std::optional<Index> sparse_entries) {
  const Node file = Node::open(path, Node::Mode::create);
  const Id root = encoded(file.id(), "anndata", "0.1.0");
  AnnDataOffsets offsets;
  offsets.annotations = add_frame(root, "obs", frames.row_names, frames.annotation_names);
  add_frame(root, "var", frames.column_names, {});
  const std::vector shape{std::ssize(frames.row_names), std::ssize(frames.column_names)};
  if (sparse_entries) {
    const Id matrix = encoded(add_group(root, "X"), "csr_matrix", "0.1.0");
    set_attribute(matrix, "shape", H5T_NATIVE_INT64, {2}, shape.data());
    offsets.values = offset_of(add_room(matrix, "data", H5T_NATIVE_DOUBLE, {*sparse_entries}));
    offsets.indices = offset_of(add_room(matrix, "indices", H5T_NATIVE_INT64, {*sparse_entries}));
    offsets.starts = offset_of(add_room(matrix, "indptr", H5T_NATIVE_INT64, {shape[0] + 1}));
  } else {
    offsets.values =
        offset_of(encoded(add_room(root, "X", H5T_NATIVE_DOUBLE, shape), "array", "0.2.0"));
  }
  checked(H5Fflush(root, H5F_SCOPE_LOCAL));  // Closing a file reports no failure.
  return offsets;
}

}  // namespace sknr::io
