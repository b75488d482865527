// The library's arrays as NumPy's, so that its functions bind as they are. Arguments are borrowed,
// and returned arrays are moved, not copied.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

#include <span>
#include <utility>
#include <vector>

#include "sknr/rows.hpp"
#include "store/labels.hpp"

namespace sknr::python {

namespace nb = nanobind;

template <class Item, std::size_t axes>
using Borrowed = nb::ndarray<const Item, nb::ndim<axes>, nb::c_contig, nb::device::cpu>;
using Matrix = Borrowed<double, 2>;

inline RowsView view(const Matrix& matrix) {
  return {static_cast<Index>(matrix.shape(0)), static_cast<Index>(matrix.shape(1)), matrix.data()};
}

template <class Item, class... Sizes>
nb::object to_numpy(std::vector<Item> items, Sizes... sizes) {
  using Items = std::vector<Item>;
  auto* const kept = new Items(std::move(items));
  const nb::capsule owner(kept, [](void* owned) noexcept { delete static_cast<Items*>(owned); });
  return nb::ndarray<nb::numpy, Item>(kept->data(), {static_cast<std::size_t>(sizes)...}, owner)
      .cast();
}

/// How a type crosses over: `Python` is what `read` takes from an argument, and `write` gives a
/// result.
template <class Value>
struct Crossing;

template <class Item>
struct VectorCrossing {
  using Python = Borrowed<Item, 1>;
  static std::vector<Item> read(const Python& array) {
    return {array.data(), array.data() + array.size()};
  }
  static nb::object write(std::vector<Item> items) {
    const std::size_t size = items.size();
    return to_numpy(std::move(items), size);
  }
};

template <>
struct Crossing<std::vector<double>> : VectorCrossing<double> {};
template <>
struct Crossing<std::vector<Index>> : VectorCrossing<Index> {};

template <>
struct Crossing<std::span<const double>> {
  using Python = Borrowed<double, 1>;
  static std::span<const double> read(const Python& array) { return {array.data(), array.size()}; }
  static nb::object write(std::span<const double> values) {
    return VectorCrossing<double>::write({values.begin(), values.end()});
  }
};

template <>
struct Crossing<RowsView> {
  using Python = Matrix;
  static constexpr auto read = view;
};

template <>
struct Crossing<Rows> {
  using Python = Matrix;
  static Rows read(const Matrix& matrix) {
    const RowsView rows = view(matrix);
    return {rows.rows, rows.columns, {rows.flat().begin(), rows.flat().end()}};
  }
  static nb::object write(Rows rows) {
    return to_numpy(std::move(rows.values), rows.rows, rows.columns);
  }
};

/// (values, indices, starts, columns)
template <>
struct Crossing<SparseRows> {
  using Python = std::tuple<Borrowed<double, 1>, Borrowed<Index, 1>, Borrowed<Index, 1>, Index>;
  static SparseRows read(const Python& parts) {
    const auto& [values, indices, starts, columns] = parts;
    return {columns, VectorCrossing<Index>::read(starts), VectorCrossing<Index>::read(indices),
            VectorCrossing<double>::read(values)};
  }
  static nb::object write(SparseRows rows) {
    return nb::make_tuple(VectorCrossing<double>::write(std::move(rows.values)),
                          VectorCrossing<Index>::write(std::move(rows.indices)),
                          VectorCrossing<Index>::write(std::move(rows.starts)), rows.columns);
  }
};

/// (begin, end)
template <>
struct Crossing<Range> {
  using Python = std::pair<Index, Index>;
  static Range read(const Python& ends) { return {ends.first, ends.second}; }
  static nb::object write(Range range) { return nb::make_tuple(range.begin, range.end); }
};

/// (names, numbered)
template <>
struct Crossing<store::Axis> {
  using Python = std::pair<io::Names, bool>;
  static store::Axis read(const Python& axis) { return {axis.first, axis.second}; }
};

/// For each side, (rows, columns, part, reduced, shape).
template <>
struct Crossing<store::Labels> {
  using Axis = Crossing<store::Axis>;
  using Side = std::tuple<Axis::Python, Axis::Python, std::string, bool, std::vector<Index>>;
  using Python = std::pair<Side, Side>;
  static store::Labels read(const Python& sides) {
    const auto side = [](const Side& given) -> store::SideLabels {
      const auto& [rows, columns, part, reduced, shape] = given;
      return {Axis::read(rows), Axis::read(columns), part, reduced, shape};
    };
    return {side(sides.first), side(sides.second)};
  }
  static nb::object write(const store::Labels& labels) {
    const auto side = [](const store::SideLabels& own) {
      return Side({own.rows.names, own.rows.numbered}, {own.columns.names, own.columns.numbered},
                  own.part, own.reduced, own.shape);
    };
    return nb::make_tuple(side(labels.source), side(labels.target));
  }
};

}  // namespace sknr::python

namespace nanobind::detail {

template <class Type>
struct CrossingCaster {
  NB_TYPE_CASTER(Type, const_name("object"))
  using Crossing = sknr::python::Crossing<Type>;

  bool from_python(handle source, std::uint32_t flags, cleanup_list* cleanup) noexcept {
    if (!argument.from_python(source, flags, cleanup)) return false;
    try {
      value = Crossing::read(argument.operator cast_t<const typename Crossing::Python&>());
    } catch (...) {
      return false;
    }
    return true;
  }

  static handle from_cpp(Type result, rv_policy /*policy*/, cleanup_list* /*cleanup*/) noexcept {
    try {
      return Crossing::write(std::move(result)).release();
    } catch (...) {
      return PyErr_NoMemory();
    }
  }

  make_caster<typename Crossing::Python> argument;  ///< Keeps what `value` borrows.
};

template <>
struct type_caster<std::vector<double>> : CrossingCaster<std::vector<double>> {};
template <>
struct type_caster<std::vector<sknr::Index>> : CrossingCaster<std::vector<sknr::Index>> {};
// The two above need naming, as nanobind has casters of its own for vectors.
template <class Type>
requires requires { typename sknr::python::Crossing<Type>::Python; }
struct type_caster<Type> : CrossingCaster<Type> {};

}  // namespace nanobind::detail
