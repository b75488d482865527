#include "io/hdf5/helper/array.hpp"

#include <hdf5.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "io/hdf5/helper/allowance.hpp"
#include "io/hdf5/helper/filters.hpp"
#include "io/limits.hpp"
#include "io/refuse.hpp"
#include "io/text.hpp"

namespace sknr::io::hdf5 {
namespace {

Names member_names(const Id& type) {
  Names names;
  for (int k = 0; H5Tget_class(type) == H5T_COMPOUND && k < H5Tget_nmembers(type); ++k) {
    char* const name = H5Tget_member_name(type, k);
    names.emplace_back(name == nullptr ? "" : name);
    H5free_memory(name);
  }
  return names;
}

/// As h5py and MATLAB store complex numbers.
bool is_complex(const Id& type) {
  const Names names = member_names(type);
  return names == Names{"r", "i"} || names == Names{"real", "imag"};
}

/// The library's work for each dataset or chunk that it opens, as so many bytes of data.
constexpr double opening_bytes = 4096;

}  // namespace

class Array::Numbers final : public Reader {
 public:
  explicit Numbers(const Array& array)
      : array_(array), transposed_(array.outer_dimensions_ == 2 && array.is_from_matlab()) {
    about.rows = array.shape_[0];
    about.columns = array.shape_.size() == 2 ? array.shape_[1] : 1;
    if (transposed_) std::swap(about.rows, about.columns);
    if (!transposed_) about.shape = array.shape_;
    about.random_access = !transposed_;
    if (array.chunk_) about.chunk_rows = (*array.chunk_)[transposed_ ? 1 : 0];
    about.format = message(transposed_ ? "MATLAB " : "HDF5 ", array.type_name());
  }

  void read(Range rows, Range columns, std::span<double> values) override {
    if (values.empty()) return;
    if (!transposed_ && array_.outer_dimensions_ == std::ssize(array_.shape_)) {
      read_stored(rows, columns, Id(H5Tcopy(H5T_NATIVE_DOUBLE)), values.data());
      return;
    }
    auto value = values.begin();
    for_each_block(rows, 16 * block_values / about.columns, [&](Range block) {
      std::vector<double> stored(block.size() * about.columns);
      const auto width = static_cast<hsize_t>(about.columns);
      if (transposed_) {
        read_stored({0, about.columns}, block, Id(H5Tcopy(H5T_NATIVE_DOUBLE)), stored.data());
      } else {
        read_stored(block, {0, 1}, Id(H5Tarray_create2(H5T_NATIVE_DOUBLE, 1, &width)),
                    stored.data());
      }
      for (Index i = 0; i < block.size(); ++i) {
        for (Index j = columns.begin; j < columns.end; ++j) {
          *value++ = stored[transposed_ ? j * block.size() + i : i * about.columns + j];
        }
      }
    });
  }

 private:
  void read_stored(Range rows, Range columns, const Id& item, double* values) const {
    array_.allow_reading(rows, columns);
    const Id& dataset = array_.dataset_.id();
    const std::array count{static_cast<hsize_t>(rows.size()), static_cast<hsize_t>(columns.size())};
    const Id memory(H5Screate_simple(array_.outer_dimensions_, count.data(), nullptr));
    checked(H5Dread(dataset, array_.as_stored(item), memory, select_block(dataset, rows, columns),
                    H5P_DEFAULT, values));
  }

  Array array_;
  bool transposed_;
};

/// Three dimensions, read in slabs along the first.
class Array::Volume final : public Reader {
 public:
  explicit Volume(const Array& array) : array_(array), reversed_(array.is_from_matlab()) {
    about.shape = array.shape_;
    if (reversed_) std::ranges::reverse(about.shape);
    if (std::ranges::min(about.shape) < 0 || 1.0 * about.shape[1] * about.shape[2] > 0x1p53) {
      refuse("is damaged: its shape is larger than any file");
    }
    about.rows = about.shape[0];
    about.columns = about.shape[1] * about.shape[2];
    about.random_access = !reversed_;
    if (array.chunk_) about.chunk_rows = (*array.chunk_)[slab_axis()];
    about.format = message(reversed_ ? "MATLAB " : "HDF5 ", array.type_name());
  }

  void read(Range rows, Range columns, std::span<double> values) override {
    if (values.empty()) return;
    const std::vector<double> stored = read_slabs(rows);
    const Index height = about.shape[1];
    const Index width = about.shape[2];
    auto value = values.begin();
    for (Index i = 0; i < rows.size(); ++i) {
      for (Index jk = columns.begin; jk < columns.end; ++jk) {
        *value++ = reversed_ ? stored[(jk % width * height + jk / width) * rows.size() + i]
                             : stored[i * about.columns + jk];
      }
    }
  }

 private:
  [[nodiscard]] Index slab_axis() const { return reversed_ ? 2 : 0; }

  /// In the dataset's own order.
  [[nodiscard]] std::vector<double> read_slabs(Range slabs) const {
    std::array<hsize_t, 3> start{};
    std::array<hsize_t, 3> count{};
    std::ranges::copy(array_.shape_, count.begin());
    start[slab_axis()] = slabs.begin;
    count[slab_axis()] = slabs.size();
    allow_reading(count);
    const Id& dataset = array_.dataset_.id();
    const Id space(H5Dget_space(dataset));
    checked(
        H5Sselect_hyperslab(space, H5S_SELECT_SET, start.data(), nullptr, count.data(), nullptr));
    std::vector<double> stored(slabs.size() * about.columns);
    checked(H5Dread(dataset, array_.as_stored(Id(H5Tcopy(H5T_NATIVE_DOUBLE))),
                    Id(H5Screate_simple(3, count.data(), nullptr)), space, H5P_DEFAULT,
                    stored.data()));
    return stored;
  }

  /// For every chunk that a block of that size may touch. A virtual dataset's may be of any size.
  void allow_reading(const std::array<hsize_t, 3>& count) const {
    double cells = 1;
    double chunks = 1;
    for (Index axis = 0; axis < 3; ++axis) {
      const Index whole = array_.is_virtual_ ? array_.shape_[axis] : count[axis];
      const Index size = array_.chunk_ ? (*array_.chunk_)[axis] : whole;
      const Index touched = array_.chunk_ ? whole / size + 2 : 1;
      chunks *= touched;
      cells *= 1.0 * touched * size;
    }
    allow(std::max(array_.item_bytes_, 8.0) * cells + opening_bytes * chunks);
  }

  Array array_;
  bool reversed_;
};

Array::Array(const Node& dataset, std::string field)
    : dataset_(dataset), field_(std::move(field)), type_(H5Dget_type(dataset.id())) {
  const Id space(H5Dget_space(dataset.id()));
  std::array<hsize_t, H5S_MAX_RANK> sizes{};
  outer_dimensions_ = checked(H5Sget_simple_extent_dims(space, sizes.data(), nullptr));
  shape_.assign(sizes.begin(), sizes.begin() + outer_dimensions_);
  item_bytes_ = static_cast<double>(H5Tget_size(type_));
  inspect_storage();

  if (!field_.empty()) {
    type_ = Id(H5Tget_member_type(type_, checked(H5Tget_member_index(type_, field_.c_str()))));
  }
  if (H5Tget_class(type_) == H5T_ARRAY) {
    const Index inner = checked(H5Tget_array_dims2(type_, sizes.data()));
    shape_.insert(shape_.end(), sizes.begin(), sizes.begin() + inner);
    type_ = Id(H5Tget_super(type_));
  }
}

void Array::inspect_storage() {
  allow(opening_bytes);
  const Id creation(H5Dget_create_plist(dataset_.id()));
  require_filters(creation);
  double promised = item_bytes_;
  for (const Index size : shape_) promised *= static_cast<double>(static_cast<hsize_t>(size));
  const auto stored = static_cast<double>(H5Dget_storage_size(dataset_.id()));
  const H5D_layout_t layout = H5Pget_layout(creation);
  is_virtual_ = layout == H5D_VIRTUAL;
  if (!is_virtual_ && expands_too_far(stored, promised)) {
    refuse("promises ", byte_size(promised), " but stores ", byte_size(stored),
           ", which is past the limit on expansion");
  }
  if (layout != H5D_CHUNKED) return;
  std::array<hsize_t, H5S_MAX_RANK> sizes{};
  checked(H5Pget_chunk(creation, sizes.size(), sizes.data()));
  chunk_ = {std::max<Index>(sizes[0], 1), std::max<Index>(sizes[1], 1),
            std::max<Index>(sizes[2], 1)};
  // A chunk that was never written takes time to read all the same.
  double chunks = 1;
  for (Index k = 0; k < outer_dimensions_; ++k) chunks *= std::ceil(1.0 * shape_[k] / sizes[k]);
  if (chunks > stored + max_absent_chunks) {
    refuse("is damaged, or was hardly written to: it promises ", chunks, " chunks but stores ",
           byte_size(stored));
  }
}

void Array::allow_reading(Range rows, Range columns) const {
  const double item = std::max(item_bytes_, 8.0);
  if (is_virtual_) {
    // Its chunks are in other files, and may be of any size.
    allow(item * shape_[0] * (outer_dimensions_ > 1 ? shape_[1] : 1));
  } else if (chunk_) {
    const Index height = (*chunk_)[0];
    const Index width = (*chunk_)[1];
    const auto touched = [](Range range, Index size) {
      return (range.end - 1) / size - range.begin / size + 1;
    };
    allow((item * height * width + opening_bytes) * touched(rows, height) *
          touched(columns, width));
  } else {
    allow(item * rows.size() * columns.size());
  }
}

Names Array::fields(const Node& dataset) {
  if (dataset.is_group()) return {};
  const Id type(H5Dget_type(dataset.id()));
  return is_complex(type) ? Names{} : member_names(type);
}

bool Array::is_from_matlab() const { return !dataset_.string("MATLAB_class").empty(); }

bool Array::has_numbers() const {
  const H5T_class_t kind = H5Tget_class(type_);
  return kind == H5T_INTEGER || kind == H5T_FLOAT || kind == H5T_ENUM;
}

bool Array::has_text() const { return H5Tget_class(type_) == H5T_STRING; }

Id Array::as_stored(const Id& item) const {
  if (field_.empty()) return item;
  Id record(H5Tcreate(H5T_COMPOUND, H5Tget_size(item)));
  checked(H5Tinsert(record, field_.c_str(), 0, item));
  return record;
}

std::string Array::type_name() const {
  const H5T_class_t kind = H5Tget_class(type_);
  const std::size_t bits = 8 * H5Tget_size(type_);
  if (kind == H5T_ENUM) return H5Tget_nmembers(type_) == 2 ? "bool" : "enumeration";
  if (kind == H5T_FLOAT) return message("float", bits);
  return message(H5Tget_sign(type_) == H5T_SGN_NONE ? "uint" : "int", bits);
}

ReaderPtr Array::open(bool grid) const {
  if (is_complex(type_)) refuse("holds complex numbers");
  if (!has_numbers()) refuse("does not hold numbers");
  check_dimensions(outer_dimensions_ == 0 ? 0 : std::ssize(shape_), grid);
  if (shape_.size() == 3) {
    if (outer_dimensions_ < 3) refuse("has an array in each item; save it as a plain dataset");
    return std::make_shared<Volume>(*this);
  }
  return std::make_shared<Numbers>(*this);
}

Names Array::strings(Range rows) const {
  if (rows.size() == 0) return {};
  allow_reading(rows, {0, 1});
  const auto count = static_cast<hsize_t>(rows.size());
  return read_strings(type_, rows.size(), [&](const Id& type, void* buffer) {
    checked(H5Dread(dataset_.id(), as_stored(type), Id(H5Screate_simple(1, &count, nullptr)),
                    select_block(dataset_.id(), rows, {0, 1}), H5P_DEFAULT, buffer));
  });
}

NameList Array::text() const {
  if (has_text() && shape_.size() == 1 && outer_dimensions_ == 1) {
    return {shape_[0], [array = *this](Range rows) { return array.strings(rows); }};
  }
  const ReaderPtr reader = numbers();
  require_one_column(reader->about);
  return {reader->about.rows, [reader, type = type_name()](Range rows) {
            std::vector<double> values(rows.size());
            if (!values.empty()) reader->read(rows, {0, 1}, values);
            Names text;
            for (const double value : values) {
              const char* const truth = value == 0 ? "False" : "True";
              text.push_back(type == "bool" ? truth : label_of(value, type == "float32"));
            }
            return text;
          }};
}

}  // namespace sknr::io::hdf5
