// Formats that are known but not read. Each is refused by its name, with a way to convert it.
#pragma once

#include <filesystem>
#include <string_view>

#include "sknr/rows.hpp"

namespace sknr::io {

/// `head` is the start of the file, which has `size` bytes. Some formats are a table below a
/// header, and pass if the user `skips_lines`.
void refuse_foreign_file(std::string_view extension, std::string_view head, Index size,
                         bool skips_lines);

/// The same for a zip archive, by the name of one of its members.
void refuse_foreign_archive(std::string_view member);

/// The same for a folder.
void refuse_foreign_folder(const std::filesystem::path& path);

}  // namespace sknr::io
