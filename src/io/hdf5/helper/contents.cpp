#include "io/hdf5/helper/contents.hpp"

#include <algorithm>
#include <cmath>

#include "io/formats/sparse.hpp"
#include "io/hdf5/helper/array.hpp"
#include "io/refuse.hpp"
#include "io/table/number.hpp"
#include "io/text.hpp"

namespace sknr::io::hdf5 {
namespace {

/// A node, or one field of a dataset of records.
struct Part {
  Node node;
  std::string field{};

  [[nodiscard]] Array array() const { return Array(node, field); }
};

bool contains(const Names& names, std::string_view name) {
  return std::find(names.begin(), names.end(), name) != names.end();
}

/// "csr", "csc" or "".
std::string sparse_layout(const Node& node) {
  const std::string encoding = node.string("encoding-type");
  if (encoding == "csr_matrix" || encoding == "csc_matrix") return encoding.substr(0, 3);
  const std::string legacy = node.string("h5sparse_format");
  return legacy == "csr" || legacy == "csc" ? legacy : "";
}

/// A group that stands for one column.
bool is_coded(const Node& node) {
  const std::string encoding = node.string("encoding-type");
  return encoding == "categorical" || encoding.starts_with("nullable-");
}

bool is_frame(const Node& node) {
  return node.string("encoding-type") == "dataframe" || !Array::fields(node).empty();
}

/// The column that holds a frame's row names, or "".
std::string index_of(const Node& frame) {
  const Names fields = Array::fields(frame);
  if (fields.empty()) return frame.string("_index");
  return Array(frame, fields.front()).has_numbers() ? "" : fields.front();
}

Names columns_of(const Node& frame) {
  Names columns = frame.is_group() ? frame.strings("column-order") : Array::fields(frame);
  if (!frame.is_group()) std::erase(columns, index_of(frame));
  return columns;
}

Part column_of(const Node& frame, const std::string& name) {
  return frame.is_group() ? Part{frame.at(name)} : Part{frame, name};
}

NameList decode_categories(const Array& coded, const Array& categories) {
  const NameList codes = coded.text();
  return {codes.count, [codes, names = categories.text().all()](Range rows) {
            Names values = codes.read(rows);
            for (Index row = rows.begin; std::string & value : values) {
              const std::optional<Index> code = parse_count(value);
              if (value != "-1" && (!code || *code >= std::ssize(names))) {
                refuse("row ", row, ": the code ", quote(value), " has no category");
              }
              value = code ? names[*code] : "";
              ++row;
            }
            return values;
          }};
}

NameList apply_mask(const NameList& all, const NameList& masks) {
  if (masks.count != all.count) refuse("its mask and its values differ in length");
  return {all.count, [all, masks](Range rows) {
            Names values = all.read(rows);
            const Names mask = masks.read(rows);
            for (std::size_t i = 0; i < mask.size(); ++i) {
              if (mask[i] != "False" && mask[i] != "0") values[i].clear();
            }
            return values;
          }};
}

/// Missing values become NaN. Returns the first row that is no number instead, if there is one.
std::optional<Index> parse_all(const Names& text, std::vector<double>& values) {
  for (const std::string& item : text) {
    const std::optional<double> number = item.empty() ? std::nan("") : parse_number(item);
    if (!number) return std::ssize(values);
    values.push_back(*number);
  }
  return {};
}

class Container {
 public:
  explicit Container(const std::filesystem::path& path)
      : root_(Node::open(path)), annotated_(root_.find("obs") && root_.find("var")) {}

  [[nodiscard]] ReaderPtr matrix(const std::string& wanted) const {
    const std::string path = resolve(wanted);
    const ReaderPtr reader = numbers(locate(path));
    if (annotated_) reader->about.format = "AnnData, " + reader->about.format;
    if (wanted.empty()) reader->about.notes.push_back("its only matrix, " + quote(path));
    return with_names(reader, names_along(path, 0), names_along(path, 1));
  }

  [[nodiscard]] Labels labels(const std::string& wanted, Range rows) const {
    const std::string path = resolve(wanted);
    const Part part = locate(path);
    const NameList values = text(part);
    const NameList names = names_along(path, 0);
    if (names.count > 0 && names.count != values.count) {
      refuse("has ", names.count, " names for ", values.count, " rows");
    }
    Labels labels{values.read(rows), names.count > 0 ? names.read(rows) : Names{}, values.count};
    const std::optional<Node> nullable = part.node.find("values");
    labels.categorical = !is_plain(nullable ? Part{*nullable} : part);
    labels.account =
        message(counted(values.count, "row"), "; ", annotated_ ? "AnnData" : "HDF5", " column");
    return labels;
  }

  [[nodiscard]] Names observations() const {
    Names parts = annotated_ ? columns_of(root_.at("obs")) : Names{};
    for (std::string& part : parts) part.insert(0, "obs/");
    return parts;
  }

 private:
  /// Adds the paths of what can be read at or below `node`.
  void list(const Node& node, const std::string& path, Names& parts, Index& visits) const {
    constexpr Index most_visits = 10000;  // Links can form cycles.
    const std::string prefix = path.empty() ? "" : path + '/';
    if (++visits > most_visits || std::count(path.begin(), path.end(), '/') > 16) return;
    if (!Array::fields(node).empty()) {
      for (const std::string& column : columns_of(node)) parts.push_back(prefix + column);
    } else if (!node.is_group() || is_frame(node) || is_coded(node) ||
               !sparse_layout(node).empty()) {
      parts.push_back(path);
    } else {
      const Names not_about_rows{"obs", "uns", "var", "varm", "varp", "raw.var", "raw.varm"};
      for (const std::string& name : node.children()) {
        if ((annotated_ && contains(not_about_rows, name)) || name == "#refs#") continue;
        if (const auto child = node.find(name)) list(*child, prefix + name, parts, visits);
      }
    }
  }

  [[nodiscard]] Names matrices() const {
    Names parts;
    Index visits = 0;
    list(root_, "", parts, visits);
    return parts;
  }

  [[noreturn]] void refuse_listing(std::string_view cause) const {
    const Names parts = matrices();
    const Names columns = observations();
    if (parts.empty() && columns.empty()) refuse("holds no arrays of data");
    refuse(cause, "; choose one as FILE:PART from ", quote_list(parts),
           parts.empty() || columns.empty() ? "" : ", ", quote_list(columns));
  }

  [[nodiscard]] std::string resolve(const std::string& wanted) const {
    const std::size_t begin = wanted.find_first_not_of('/');
    if (begin != std::string::npos) {
      return wanted.substr(begin, wanted.find_last_not_of('/') + 1 - begin);
    }
    const Names parts = matrices();
    if (parts.size() != 1) refuse_listing("needs a part");
    return parts.front();
  }

  [[nodiscard]] Part locate(const std::string& path) const {
    if (const std::optional<Node> node = root_.find(path)) return {*node};
    const std::size_t slash = path.rfind('/');
    const auto records =
        slash == std::string::npos ? std::nullopt : root_.find(path.substr(0, slash));
    const std::string field = path.substr(slash + 1);
    if (!records || !contains(Array::fields(*records), field)) {
      refuse_listing("has no part " + quote(path));
    }
    return {*records, field};
  }

  [[nodiscard]] std::optional<Node> categories_of(const Part& part) const {
    if (part.field.empty()) return part.node.referent("categories");
    return annotated_ ? root_.find("uns/" + part.field + "_categories") : std::nullopt;
  }

  [[nodiscard]] NameList text(const Part& part) const {
    const Node& node = part.node;
    if (!node.is_group()) {
      const std::optional<Node> categories = categories_of(part);
      return categories ? decode_categories(part.array(), Array(*categories)) : part.array().text();
    }
    if (!is_coded(node)) refuse_listing("is not a column");
    if (node.find("codes")) {
      const Node categories = node.at("categories");
      return decode_categories(Array(node.at("codes")),
                               Array(categories.is_group() ? categories.at("values") : categories));
    }
    return apply_mask(Array(node.at("values")).text(), Array(node.at("mask")).text());
  }

  [[nodiscard]] bool is_plain(const Part& part) const {
    return !part.node.is_group() && !categories_of(part) && !part.array().has_text();
  }

  [[nodiscard]] ReaderPtr numbers(const Part& part) const {
    const Node& node = part.node;
    if (part.field.empty() && is_frame(node)) return frame(node);
    if (const std::string layout = sparse_layout(node); !layout.empty())
      return sparse(node, layout);
    if (is_plain(part)) return part.array().numbers_or_volume();
    if (node.is_group() && !is_coded(node)) refuse_listing("is a group, not an array");
    const Names labels = text(part).all();
    std::vector<double> values;
    if (const auto row = parse_all(labels, values)) {
      refuse("row ", *row, ": ", why_not_a_number(labels[*row]));
    }
    ReaderPtr reader = hold_columns({std::move(values)});
    reader->about.format = "HDF5 labels taken as numbers";
    return reader;
  }

  static ReaderPtr sparse(const Node& group, const std::string& layout) {
    std::vector<Index> shape = group.integers("shape");
    if (shape.empty()) shape = group.integers("h5sparse_shape");
    const auto valid = [](Index size) { return size >= 0 && size < Index{1} << 53; };
    if (shape.size() != 2 || !valid(shape[0]) || !valid(shape[1])) {
      refuse("the sparse matrix has no valid shape");
    }
    const auto array = [&](const char* name) { return Array(group.at(name)).numbers(); };
    ReaderPtr reader = open_compressed(
        {shape[0], shape[1], layout == "csc", array("indptr"), array("indices"), array("data")});
    reader->about.format = "HDF5 sparse " + layout;
    return reader;
  }

  /// The columns that hold numbers.
  [[nodiscard]] ReaderPtr frame(const Node& node) const {
    std::vector<std::vector<double>> columns;
    Names kept;
    Names skipped;
    for (const std::string& name : columns_of(node)) {
      const Part part = column_of(node, name);
      std::vector<double> values;
      if (is_plain(part)) {
        const ReaderPtr column = part.array().numbers();
        if (column->about.columns != 1) refuse_listing("holds several matrices");
        values.resize(column->about.rows);
        column->read({0, column->about.rows}, {0, 1}, values);
      } else if (parse_all(text(part).all(), values)) {
        skipped.push_back(name);
        continue;
      }
      kept.push_back(name);
      columns.push_back(std::move(values));
    }
    if (columns.empty()) refuse_listing("has no column of numbers");
    ReaderPtr reader = hold_columns(std::move(columns));
    reader->about.format = "HDF5 table";
    reader->about.column_names = kept;
    if (!skipped.empty())
      reader->about.notes.push_back("skipped the text of " + quote_list(skipped));
    return reader;
  }

  /// The names of a part's rows (axis 0) or columns (axis 1), which AnnData keeps in obs and var.
  [[nodiscard]] NameList names_along(const std::string& path, int axis) const {
    if (!annotated_) return {};
    const std::string top = path.substr(0, path.find('/'));
    const bool raw = path == "raw/X" || path == "raw.X";
    const bool expression = raw || top == "X" || top == "layers";
    std::string owner;
    if (axis == 0 && (expression || top.starts_with("obs"))) owner = "obs";
    if (axis == 0 && top.starts_with("var")) owner = "var";
    if (axis == 1 && expression) owner = raw ? path.substr(0, 4) + "var" : "var";
    if (axis == 1 && top == "obsp") owner = "obs";
    const std::optional<Node> table = owner.empty() ? std::nullopt : root_.find(owner);
    const std::string index = table ? index_of(*table) : "";
    return index.empty() ? NameList{} : text(column_of(*table, index));
  }

  Node root_;
  bool annotated_;
};

}  // namespace

ReaderPtr find_matrix(const Location& location) {
  return Container(location.path).matrix(location.part);
}

Labels find_labels(const Location& location, Range rows) {
  return Container(location.path).labels(location.part, rows);
}

Names find_label_parts(const std::filesystem::path& path) { return Container(path).observations(); }

}  // namespace sknr::io::hdf5
