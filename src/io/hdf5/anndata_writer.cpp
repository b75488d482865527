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

/// Without `values`, they are written later.
Id add_dataset(const Id& parent, const std::string& name, hid_t type,
               const std::vector<Index>& shape, const void* values = nullptr) {
  Id dataset(H5Dcreate2(parent, name.c_str(), type, space_of(shape), H5P_DEFAULT, H5P_DEFAULT,
                        H5P_DEFAULT));
  if (values != nullptr) checked(H5Dwrite(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values));
  return dataset;
}

void add_frame(const Id& root, const char* name, const Names& index, const Names& column_names,
               const std::vector<std::vector<double>>& columns) {
  const Id frame = encoded(add_group(root, name), "dataframe", "0.2.0");
  const Id text = hdf5::string_type();
  const std::vector shape{std::ssize(index)};
  set_string(frame, "_index", "_index");
  set_attribute(frame, "column-order", text, {std::ssize(columns)}, CStrings(column_names).data());
  encoded(add_dataset(frame, "_index", text, shape, CStrings(index).data()), "string-array",
          "0.2.0");
  for (std::size_t k = 0; k < columns.size(); ++k) {
    encoded(add_dataset(frame, column_names[k], H5T_NATIVE_DOUBLE, shape, columns[k].data()),
            "array", "0.2.0");
  }
}

void write_block(const Node& dataset, hid_t type, Range rows, Index columns, const void* values) {
  if (rows.size() == 0) return;
  checked(H5Dwrite(dataset.id(), type, space_of({rows.size() * columns}),
                   hdf5::select_block(dataset.id(), rows, {0, columns}), H5P_DEFAULT, values));
}

/// Closing a file reports no failure, so it is flushed first.
void flush(const Node& root) { checked(H5Fflush(root.id(), H5F_SCOPE_LOCAL)); }

}  // namespace

void create_anndata(const std::filesystem::path& path, const AnnDataFrames& frames,
                    std::optional<Index> sparse_entries) {
  const Node file = Node::open(path, Node::Mode::create);
  const Id root = encoded(file.id(), "anndata", "0.1.0");
  add_frame(root, "obs", frames.row_names, frames.annotation_names, frames.annotations);
  add_frame(root, "var", frames.column_names, {}, {});
  const std::vector shape{std::ssize(frames.row_names), std::ssize(frames.column_names)};
  if (sparse_entries) {
    const Id matrix = encoded(add_group(root, "X"), "csr_matrix", "0.1.0");
    set_attribute(matrix, "shape", H5T_NATIVE_INT64, {2}, shape.data());
    add_dataset(matrix, "data", H5T_NATIVE_DOUBLE, {*sparse_entries});
    add_dataset(matrix, "indices", H5T_NATIVE_INT64, {*sparse_entries});
    add_dataset(matrix, "indptr", H5T_NATIVE_INT64, {shape[0] + 1});
  } else {
    encoded(add_dataset(root, "X", H5T_NATIVE_DOUBLE, shape), "array", "0.2.0");
  }
  flush(file);
}

void write_anndata_rows(const std::filesystem::path& path, Index first, RowsView rows) {
  const Node file = Node::open(path, Node::Mode::update);
  write_block(file.at("X"), H5T_NATIVE_DOUBLE, {first, first + rows.rows}, rows.columns,
              rows.values);
  flush(file);
}

void write_anndata_rows(const std::filesystem::path& path, Index first, Index first_entry,
                        const SparseRows& rows) {
  const Node file = Node::open(path, Node::Mode::update);
  const Range entries{first_entry, first_entry + rows.starts.back()};
  std::vector<Index> starts = rows.starts;
  for (Index& start : starts) start += first_entry;
  write_block(file.at("X/data"), H5T_NATIVE_DOUBLE, entries, 1, rows.values.data());
  write_block(file.at("X/indices"), H5T_NATIVE_INT64, entries, 1, rows.indices.data());
  write_block(file.at("X/indptr"), H5T_NATIVE_INT64, {first, first + rows.rows() + 1}, 1,
              starts.data());
  flush(file);
}

}  // namespace sknr::io
