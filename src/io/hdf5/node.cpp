#include "io/hdf5/node.hpp"

#include <hdf5.h>

#include <array>

#include "io/refuse.hpp"
#include "io/text.hpp"

namespace sknr::io::hdf5 {
namespace {

static_assert(sizeof(hid_t) == sizeof(std::int64_t), "HDF5 1.10 or later is needed");

std::string innermost_error() {
  std::string text = "an unknown failure";
  const auto keep = [](unsigned /*depth*/, const H5E_error2_t* error, void* kept) -> herr_t {
    *static_cast<std::string*>(kept) = error->desc;
    return 0;
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_DOWNWARD, keep, &text);
  return printable(trim(text));
}

Index size_of(const Id& attribute) {
  const Index count = checked(H5Sget_simple_extent_npoints(Id(H5Aget_space(attribute))));
  if (static_cast<hsize_t>(count) > H5Aget_storage_size(attribute))
    refuse("an attribute is damaged");
  return count;
}

}  // namespace

std::int64_t checked(std::int64_t status) {
  if (status < 0) refuse("HDF5 reports: ", innermost_error());
  return status;
}

Id::Id(std::int64_t id)
    : id_(new std::int64_t(checked(id)), [](const std::int64_t* held) {
        H5Idec_ref(*held);
        delete held;
      }) {}

Node Node::open(const std::filesystem::path& path, Mode mode) {
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  const Id access(H5Pcreate(H5P_FILE_ACCESS));
  // Room for a row of chunks, so that reading by rows unpacks each chunk once.
  checked(H5Pset_cache(access, 0, 10007, std::size_t{32} << 20, 1));
#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && !H5_VERSION_GE(1, 11, 0))
  // Parallel file systems often have no locks, and a notebook may still hold the file open.
  checked(H5Pset_file_locking(access, false, true));
#endif
  const Id file(mode == Mode::create ? H5Fcreate(path.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, access)
                                     : H5Fopen(path.c_str(), H5F_ACC_RDONLY, access));
  return Node(Id(H5Oopen(file, "/", H5P_DEFAULT)));
}

bool Node::is_group() const { return H5Iget_type(id_) == H5I_GROUP; }

Names Node::children() const {
  Names names;
  const auto keep = [](hid_t /*group*/, const char* name, const H5L_info_t* /*link*/,
                       void* kept) -> herr_t {
    static_cast<Names*>(kept)->emplace_back(name);
    return 0;
  };
  checked(H5Literate(id_, H5_INDEX_NAME, H5_ITER_INC, nullptr, keep, &names));
  return names;
}

std::optional<Node> Node::find(const std::string& path) const {
  if (!is_group() || H5Oexists_by_name(id_, path.c_str(), H5P_DEFAULT) <= 0) return {};
  const Id found(H5Oopen(id_, path.c_str(), H5P_DEFAULT));
  if (H5Iget_type(found) == H5I_DATATYPE) return {};
  return Node(found);
}

Node Node::at(const std::string& path) const {
  const std::optional<Node> node = find(path);
  if (!node) refuse("its member ", quote(path), " is missing");
  return *node;
}

std::optional<Id> Node::attribute_of(const std::string& name, int type_class) const {
  if (checked(H5Aexists(id_, name.c_str())) == 0) return {};
  const Id attribute(H5Aopen(id_, name.c_str(), H5P_DEFAULT));
  if (H5Tget_class(Id(H5Aget_type(attribute))) != type_class) return {};
  return attribute;
}

Names Node::strings(const std::string& attribute) const {
  const std::optional<Id> found = attribute_of(attribute, H5T_STRING);
  if (!found) return {};
  return read_strings(Id(H5Aget_type(*found)), size_of(*found), [&](const Id& type, void* buffer) {
    checked(H5Aread(*found, type, buffer));
  });
}

std::string Node::string(const std::string& attribute) const {
  const Names all = strings(attribute);
  return all.empty() ? "" : all.front();
}

std::vector<Index> Node::integers(const std::string& attribute) const {
  const std::optional<Id> found = attribute_of(attribute, H5T_INTEGER);
  std::vector<Index> values(found ? size_of(*found) : 0);
  if (!values.empty()) checked(H5Aread(*found, H5T_NATIVE_INT64, values.data()));
  return values;
}

std::optional<Node> Node::referent(const std::string& attribute) const {
  const std::optional<Id> found = attribute_of(attribute, H5T_REFERENCE);
  if (!found || size_of(*found) != 1) return {};
  hobj_ref_t reference{};
  checked(H5Aread(*found, H5T_STD_REF_OBJ, &reference));
  return Node(Id(H5Rdereference2(id_, H5P_DEFAULT, H5R_OBJECT, &reference)));
}

Id select_block(const Id& dataset, Range rows, Range columns) {
  Id space(H5Dget_space(dataset));
  const std::array start{static_cast<hsize_t>(rows.begin), static_cast<hsize_t>(columns.begin)};
  const std::array count{static_cast<hsize_t>(rows.size()), static_cast<hsize_t>(columns.size())};
  checked(H5Sselect_hyperslab(space, H5S_SELECT_SET, start.data(), nullptr, count.data(), nullptr));
  return space;
}

Id string_type() {
  Id type(H5Tcopy(H5T_C_S1));
  checked(H5Tset_size(type, H5T_VARIABLE));
  checked(H5Tset_cset(type, H5T_CSET_UTF8));
  return type;
}

Names read_strings(const Id& type, Index count,
                   const std::function<void(const Id& memory_type, void* buffer)>& read) {
  Names strings;
  if (count == 0) return strings;
  const Id memory_type(H5Tget_native_type(type, H5T_DIR_DEFAULT));
  if (checked(H5Tis_variable_str(type)) > 0) {
    std::vector<char*> pointers(count);
    read(memory_type, pointers.data());
    for (char* const text : pointers) {
      strings.emplace_back(text == nullptr ? "" : text);
      H5free_memory(text);
    }
    return strings;
  }
  const std::size_t width = H5Tget_size(type);
  std::string buffer(count * width, '\0');
  read(memory_type, buffer.data());
  for (Index k = 0; k < count; ++k) {
    const std::string_view padded = std::string_view(buffer).substr(k * width, width);
    strings.emplace_back(trim(padded.substr(0, padded.find('\0'))));
  }
  return strings;
}

}  // namespace sknr::io::hdf5
