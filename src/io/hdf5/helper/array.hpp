#pragma once

#include <array>

#include "io/formats/reader.hpp"
#include "io/hdf5/node.hpp"

namespace sknr::io::hdf5 {

/// A dataset, or one field of a dataset of records.
class Array {
 public:
  /// Refuses a dataset that promises far more than it stores, or needs a filter that is missing.
  explicit Array(const Node& dataset, std::string field = "");

  [[nodiscard]] bool has_numbers() const;
  [[nodiscard]] bool has_text() const;
  /// As a matrix, read by hyperslabs.
  [[nodiscard]] ReaderPtr numbers() const { return open(false); }
  /// The same, or an array of three dimensions.
  [[nodiscard]] ReaderPtr numbers_or_volume() const { return open(true); }
  /// Strings or numbers of one dimension, as text; "" for NaN.
  [[nodiscard]] NameList text() const;

  /// The names of a dataset's fields; empty if it does not hold records of real values.
  static Names fields(const Node& dataset);

 private:
  class Numbers;
  class Volume;

  void inspect_storage();
  [[nodiscard]] ReaderPtr open(bool grid) const;
  /// MATLAB stores its axes in reverse.
  [[nodiscard]] bool is_from_matlab() const;
  [[nodiscard]] Names strings(Range rows) const;
  /// Raises the helper's limits by what reading that block of the dataset may take.
  void allow_reading(Range rows, Range columns) const;
  /// `item` as the only field of a record, if this is a field.
  [[nodiscard]] Id as_stored(const Id& item) const;
  [[nodiscard]] std::string type_name() const;

  Node dataset_;
  std::string field_;
  Id type_;                   // Of one value.
  std::vector<Index> shape_;  // The dataset's, and then that of an array in each item.
  Index outer_dimensions_ = 0;
  double item_bytes_ = 0;  // Of a whole record.
  bool is_virtual_ = false;
  std::optional<std::array<Index, 3>> chunk_;  // Its size along each axis.
};

}  // namespace sknr::io::hdf5
