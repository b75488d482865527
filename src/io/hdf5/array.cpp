#include "io/hdf5/array.hpp"

#include <hdf5.h>

#include <array>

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

void check_storage(const Id& dataset, double promised_bytes) {
  const Id creation(H5Dget_create_plist(dataset));
  for (int k = 0; k < H5Pget_nfilters(creation); ++k) {
    std::array<char, 64> name{};
    unsigned flags = 0;
    const H5Z_filter_t filter =
        H5Pget_filter2(creation, k, &flags, nullptr, nullptr, name.size(), name.data(), nullptr);
    if (H5Zfilter_avail(filter) > 0) continue;
    refuse("is compressed with the filter ", quote(name.data()), " (", filter,
           "), which this HDF5 lacks; save it with compression='gzip', or set HDF5_PLUGIN_PATH");
  }
  const auto stored = static_cast<double>(H5Dget_storage_size(dataset));
  if (H5Pget_layout(creation) != H5D_VIRTUAL && expands_too_far(stored, promised_bytes)) {
    refuse("promises ", byte_size(promised_bytes), " but stores ", byte_size(stored),
           ", which is past the limit on expansion");
  }
}

}  // namespace

Id select_block(const Id& dataset, Range rows, Range columns) {
  Id space(H5Dget_space(dataset));
  const std::array start{static_cast<hsize_t>(rows.begin), static_cast<hsize_t>(columns.begin)};
  const std::array count{static_cast<hsize_t>(rows.size()), static_cast<hsize_t>(columns.size())};
  checked(H5Sselect_hyperslab(space, H5S_SELECT_SET, start.data(), nullptr, count.data(), nullptr));
  return space;
}

class Array::Numbers final : public Reader {
 public:
  explicit Numbers(const Array& array)
      : array_(array),
        // MATLAB stores its columns where HDF5 has rows.
        transposed_(array.outer_dimensions_ == 2 &&
                    !array.dataset_.string("MATLAB_class").empty()) {
    about.rows = array.shape_[0];
    about.columns = array.shape_.size() == 2 ? array.shape_[1] : 1;
    if (transposed_) std::swap(about.rows, about.columns);
    about.random_access = !transposed_;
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
    const Id& dataset = array_.dataset_.id();
    const std::array count{static_cast<hsize_t>(rows.size()), static_cast<hsize_t>(columns.size())};
    const Id memory(H5Screate_simple(array_.outer_dimensions_, count.data(), nullptr));
    checked(H5Dread(dataset, array_.as_stored(item), memory, select_block(dataset, rows, columns),
                    H5P_DEFAULT, values));
  }

  Array array_;
  bool transposed_;
};

Array::Array(const Node& dataset, std::string field)
    : dataset_(dataset), field_(std::move(field)), type_(H5Dget_type(dataset.id())) {
  const Id space(H5Dget_space(dataset.id()));
  std::array<hsize_t, H5S_MAX_RANK> sizes{};
  outer_dimensions_ = checked(H5Sget_simple_extent_dims(space, sizes.data(), nullptr));
  shape_.assign(sizes.begin(), sizes.begin() + outer_dimensions_);
  auto promised = static_cast<double>(H5Tget_size(type_));
  for (const hsize_t size : std::span(sizes).first(outer_dimensions_)) promised *= size;
  check_storage(dataset.id(), promised);

  if (!field_.empty()) {
    type_ = Id(H5Tget_member_type(type_, checked(H5Tget_member_index(type_, field_.c_str()))));
  }
  if (H5Tget_class(type_) == H5T_ARRAY) {
    const Index inner = checked(H5Tget_array_dims2(type_, sizes.data()));
    shape_.insert(shape_.end(), sizes.begin(), sizes.begin() + inner);
    type_ = Id(H5Tget_super(type_));
  }
}

Names Array::fields(const Node& dataset) {
  if (dataset.is_group()) return {};
  const Id type(H5Dget_type(dataset.id()));
  return is_complex(type) ? Names{} : member_names(type);
}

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

ReaderPtr Array::numbers() const {
  if (is_complex(type_)) refuse("holds complex numbers");
  if (!has_numbers()) refuse("does not hold numbers");
  if (outer_dimensions_ == 0 || shape_.size() > 2) {
    refuse("has ", outer_dimensions_ == 0 ? 0 : shape_.size(),
           " dimensions, where one or two are expected");
  }
  return std::make_shared<Numbers>(*this);
}

Names Array::text() const {
  if (has_text() && shape_.size() == 1 && outer_dimensions_ == 1) {
    return read_strings(type_, shape_[0], [&](const Id& type, void* buffer) {
      checked(H5Dread(dataset_.id(), as_stored(type), H5S_ALL, H5S_ALL, H5P_DEFAULT, buffer));
    });
  }
  const ReaderPtr reader = numbers();
  require_one_column(reader->about);
  std::vector<double> values(reader->about.rows);
  reader->read({0, reader->about.rows}, {0, 1}, values);
  const std::string type = type_name();
  Names text;
  for (const double value : values) {
    const char* const truth = value == 0 ? "False" : "True";
    text.push_back(type == "bool" ? truth : label_of(value, type == "float32"));
  }
  return text;
}

}  // namespace sknr::io::hdf5
