#include "io/formats/reader.hpp"

#include <cmath>

#include "io/refuse.hpp"
#include "io/text.hpp"

namespace sknr::io {
namespace {

class NamedReader final : public ReaderWrapper {
 public:
  NamedReader(const ReaderPtr& inner, NameList names)
      : ReaderWrapper(inner), names_(std::move(names)) {}

  Names row_names(Range rows) override { return rows.size() > 0 ? names_.read(rows) : Names{}; }

 private:
  NameList names_;
};

class HeldReader final : public Reader {
 public:
  explicit HeldReader(std::vector<std::vector<double>> columns) : columns_(std::move(columns)) {
    about.rows = std::ssize(columns_.front());
    about.columns = std::ssize(columns_);
    for (const std::vector<double>& column : columns_) {
      if (std::ssize(column) != about.rows) refuse("its columns differ in length");
    }
  }

  void read(Range rows, Range columns, std::span<double> values) override {
    auto value = values.begin();
    for (Index i = rows.begin; i < rows.end; ++i) {
      for (Index j = columns.begin; j < columns.end; ++j) *value++ = columns_[j][i];
    }
  }

 private:
  std::vector<std::vector<double>> columns_;
};

}  // namespace

std::string Description::account() const {
  std::string line = message(counted(rows, "row"), ", ", counted(columns, "column"), "; ", format);
  if (shape.size() == 3) {
    line = message(shape[0], " x ", shape[1], " x ", shape[2], " cells; ", format);
  }
  for (const std::string& note : notes) line.append("; ").append(note);
  return line;
}

SparseRows Reader::read_sparse(Range /*rows*/) { throw Error("the matrix is not sparse"); }

std::vector<Index> Reader::read_indices(Range rows, Index end, std::string_view what) {
  std::vector<Index> indices;
  std::vector<double> values;
  for_each_block(rows, block_values, [&](Range block) {
    values.resize(block.size());
    read(block, {0, 1}, values);
    for (const double value : values) {
      if (!(value >= 0 && value < static_cast<double>(end)) || value != std::floor(value)) {
        std::string shown;
        append_number(shown, value);
        refuse(what, " ", rows.begin + std::ssize(indices), " is ", shown, ", outside 0 to ",
               end - 1);
      }
      indices.push_back(static_cast<Index>(value));
    }
  });
  return indices;
}

ReaderPtr hold_columns(std::vector<std::vector<double>> columns) {
  return std::make_shared<HeldReader>(std::move(columns));
}

ReaderPtr with_names(const ReaderPtr& reader, NameList row_names, const NameList& column_names) {
  const auto check = [](const NameList& names, Index count, std::string_view noun) {
    if (names.count == 0 || names.count == count) return;
    refuse("has ", counted(names.count, "name"), " for ", counted(count, noun));
  };
  check(row_names, reader->about.rows, "row");
  check(column_names, reader->about.columns, "column");
  if (column_names.count > 0) reader->about.column_names = column_names.all();
  if (row_names.count == 0) return reader;
  reader->about.notes.emplace_back("with row names");
  return std::make_shared<NamedReader>(reader, std::move(row_names));
}

void check_dimensions(Index count, bool grid) {
  if (count >= 1 && count <= (grid ? 3 : 2)) return;
  refuse("has ", count, " dimensions, where ", grid ? "one to three" : "one or two",
         " are expected", count == 3 ? spelled("; if it holds masses on a grid, give {grid}") : "");
}

void require_one_column(const Description& about) {
  if (about.columns == 1) return;
  refuse("has ", counted(about.rows, "row"), " and ", counted(about.columns, "column"),
         ", where one column is expected",
         about.column_names.empty()
             ? ""
             : "; choose one as FILE:NAME from " + quote_list(about.column_names));
}

}  // namespace sknr::io
