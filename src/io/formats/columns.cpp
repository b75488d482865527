#include "io/formats/columns.hpp"

#include <algorithm>

#include "io/limits.hpp"
#include "io/refuse.hpp"
#include "io/table/number.hpp"
#include "io/text.hpp"

namespace sknr::io {
namespace {

class ColumnFinder {
 public:
  ColumnFinder(const Names& names, Index count, Index first)
      : names_(names), count_(count), first_(first) {}

  [[nodiscard]] std::optional<Index> by_name(std::string_view name) const {
    const auto found = std::find(names_.begin(), names_.end(), name);
    if (name.empty() || found == names_.end()) return {};
    if (std::find(found + 1, names_.end(), name) != names_.end()) {
      refuse("several columns are named ", quote(name), "; choose by position instead");
    }
    return found - names_.begin();
  }

  [[nodiscard]] Index one(std::string_view item) const {
    if (const auto column = by_name(item)) return *column;
    const std::optional<Index> position = parse_count(item);
    if (position && *position < count_ - first_) return first_ + *position;
    Names known = names_;
    std::erase(known, "");
    if (!known.empty()) refuse("has no column ", quote(item), "; it has ", quote_list(known));
    refuse("has no column ", quote(item), "; its columns have no names, and the positions 0 to ",
           count_ - first_ - 1);
  }

  [[nodiscard]] Range run(std::string_view item) const {
    const std::size_t dots = by_name(item) ? std::string_view::npos : item.find("..");
    const Index begin = one(trim(item.substr(0, dots)));
    const Index last = dots == std::string_view::npos ? begin : one(trim(item.substr(dots + 2)));
    if (last < begin) refuse("the columns ", quote(item), " run backwards");
    return {begin, last + 1};
  }

 private:
  const Names& names_;
  Index count_;
  Index first_;
};

class ColumnSelection final : public ReaderWrapper {
 public:
  ColumnSelection(const ReaderPtr& inner, std::vector<Index> chosen)
      : ReaderWrapper(inner), chosen_(std::move(chosen)) {
    about.columns = std::ssize(chosen_);
    about.sparse = false;
    about.shape.clear();
    if (about.column_names.empty()) return;
    about.column_names.clear();
    for (const Index j : chosen_) about.column_names.push_back(inner->about.column_names[j]);
  }

  void read(Range rows, Range columns, std::span<double> values) override {
    if (columns.size() == 0) return;
    const auto wanted = std::span(chosen_).subspan(columns.begin, columns.size());
    const auto [lowest, highest] = std::minmax_element(wanted.begin(), wanted.end());
    const Range span{*lowest, *highest + 1};
    auto value = values.begin();
    for_each_block(rows, 64 * block_values / span.size(), [&](Range block) {
      Rows wide = Rows::zeros(block.size(), span.size());
      ReaderWrapper::read(block, span, wide.values);
      for (Index i = 0; i < wide.rows; ++i) {
        for (const Index j : wanted) *value++ = wide.row(i)[j - span.begin];
      }
    });
  }

 private:
  std::vector<Index> chosen_;
};

}  // namespace

std::vector<Index> find_columns(std::string_view list, const Names& names, Index count,
                                Index first) {
  const ColumnFinder finder(names, count, first);
  if (const auto column = finder.by_name(list)) return {*column};
  std::vector<Index> chosen;
  for (const std::string& item : split_at(list, ',')) {
    const Range run = finder.run(trim(item));
    if (run.size() > max_table_columns - std::ssize(chosen)) {
      refuse("more columns are chosen than the limit of ", max_table_columns);
    }
    for (Index column = run.begin; column < run.end; ++column) chosen.push_back(column);
  }
  return chosen;
}

ReaderPtr pick_columns(const ReaderPtr& reader, std::vector<Index> positions) {
  return std::make_shared<ColumnSelection>(reader, std::move(positions));
}

ReaderPtr select_columns(const ReaderPtr& reader, std::string_view list) {
  if (list.empty()) return reader;
  const Description& about = reader->about;
  if (about.shape.size() == 3) refuse("has three dimensions, so it has no columns to choose");
  ReaderPtr chosen = pick_columns(reader, find_columns(list, about.column_names, about.columns, 0));
  chosen->about.notes.push_back(message("chosen from ", counted(about.columns, "column")));
  return chosen;
}

}  // namespace sknr::io
