#pragma once

#include <string>

#include "io/bytes/source.hpp"
#include "io/bytes/team.hpp"

namespace sknr::io {

struct Text {
  SourcePtr utf8;    ///< It may start with a byte-order mark.
  std::string note;  ///< The encoding, for the account; empty for UTF-8.
};

/// Takes the encoding from a byte-order mark, or else `declared`. Without either, it is UTF-16 if
/// every other byte is 0, UTF-8 if the whole source is valid as that, and otherwise Windows-1252.
/// Refuses binary data.
Text decode(const SourcePtr& source, const std::string& declared, const Team& team = {});

/// Refuses a name that iconv does not know.
void check_encoding(const std::string& name);

}  // namespace sknr::io
