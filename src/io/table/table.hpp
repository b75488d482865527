// Text tables. A first pass checks and counts the rows, and a second parses those asked for. The
// members of a team share the first.
#pragma once

#include "io/bytes/source.hpp"
#include "io/formats/reader.hpp"

namespace sknr::io {

/// The columns that `options.columns` lists, or else all that hold numbers.
ReaderPtr open_table(const SourcePtr& source, const ReadOptions& options, bool vector,
                     const Team& team = {});

/// This member's share of the column that `options.columns` names, as text.
Labels read_table_labels(const SourcePtr& source, const ReadOptions& options,
                         const Team& team = {});

/// The names in the header.
Names table_column_names(const SourcePtr& source, const ReadOptions& options,
                         const Team& team = {});

}  // namespace sknr::io
