// The limits that Linux's control groups put on this process. `root` is where /proc and /sys are.
#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "sknr/rows.hpp"

namespace sknr {

/// The number after `key` in a file of the kernel's, or its first number if the key is empty.
std::optional<Index> read_number(const std::filesystem::path& path, const std::string& key = {});

/// The bytes that are left under them; the largest Index without a limit.
Index memory_quota(const std::filesystem::path& root = "/");
/// How many cores' time they allow; ∞ without a limit.
double core_quota(const std::filesystem::path& root = "/");

}  // namespace sknr
