// Text tables. A first pass checks and counts the rows, and a second parses those asked for.
#pragma once

#include "io/bytes/source.hpp"
#include "io/formats/reader.hpp"

namespace sknr::io {

/// The columns that `options.columns` lists, or else all that hold numbers.
ReaderPtr open_table(const SourcePtr& source, const ReadOptions& options, bool vector);

/// The column that `options.columns` names, as text.
Labels read_table_labels(const SourcePtr& source, const ReadOptions& options);

/// The names in the header.
Names table_column_names(const SourcePtr& source, const ReadOptions& options);

}  // namespace sknr::io
