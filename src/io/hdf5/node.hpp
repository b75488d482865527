// HDF5's groups and datasets behind owning handles. Each rank opens a file for itself.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "io/matrix_file.hpp"

namespace sknr::io::hdf5 {

/// Shares one of the library's identifiers.
class Id {
 public:
  /// Refuses, with the library's reason, if the call that gave `id` failed.
  explicit Id(std::int64_t id);
  operator std::int64_t() const { return *id_; }

 private:
  std::shared_ptr<const std::int64_t> id_;
};

/// Refuses, with the library's reason, if `status` is negative.
std::int64_t checked(std::int64_t status);

/// A group or a dataset. Its file stays open for as long as it lives.
class Node {
 public:
  enum class Mode { read, create };
  /// The file's root group.
  static Node open(const std::filesystem::path& path, Mode mode = Mode::read);

  explicit Node(Id id) : id_(std::move(id)) {}
  [[nodiscard]] const Id& id() const { return id_; }

  [[nodiscard]] bool is_group() const;
  [[nodiscard]] Names children() const;
  /// By a path from this group.
  [[nodiscard]] std::optional<Node> find(const std::string& path) const;
  /// Refuses if there is none.
  [[nodiscard]] Node at(const std::string& path) const;

  /// An attribute of strings. It is empty if there is no such attribute, or it is of another type.
  [[nodiscard]] Names strings(const std::string& attribute) const;
  /// The first of those, or "".
  [[nodiscard]] std::string string(const std::string& attribute) const;
  [[nodiscard]] std::vector<Index> integers(const std::string& attribute) const;
  /// What an attribute refers to.
  [[nodiscard]] std::optional<Node> referent(const std::string& attribute) const;

 private:
  [[nodiscard]] std::optional<Id> attribute_of(const std::string& name, int type_class) const;

  Id id_;
};

/// The selection of a block in a dataset of one or two dimensions.
Id select_block(const Id& dataset, Range rows, Range columns);

/// Variable-length UTF-8.
Id string_type();

/// Reads `count` strings of the stored `type` through `read`, which is given a memory type and a
/// buffer for that many items.
Names read_strings(const Id& type, Index count,
                   const std::function<void(const Id& memory_type, void* buffer)>& read);

}  // namespace sknr::io::hdf5
