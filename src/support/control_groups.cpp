#include "support/control_groups.hpp"

#include <algorithm>
#include <array>
#include <fstream>
#include <limits>

namespace sknr {
namespace {

namespace fs = std::filesystem;

/// The names of a control group's files, and of the rows of its memory.stat that cannot be given
/// up.
struct GroupFiles {
  std::array<const char*, 2> limits;
  std::array<const char*, 2> held;
};

/// Beyond memory.high, the kernel all but stops a process that has nothing to give up. Files on a
/// tmpfs are `shmem`, and stay, unlike the rest of the page cache.
constexpr GroupFiles version_2{{"memory.max", "memory.high"}, {"anon", "shmem"}};
constexpr GroupFiles version_1{{"memory.limit_in_bytes", "memory.memsw.limit_in_bytes"},
                               {"total_rss", "total_shmem"}};

/// Calls visit(folder, whether it is of version 2) for the process's groups and their ancestors.
template <class Visit>
void for_each_group(const fs::path& root, const std::string& controller, Visit visit) {
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const std::size_t first = line.find(':') + 1;
    const std::size_t second = line.find(':', first);
    const std::string controllers = ',' + line.substr(first, second - first) + ',';
    const bool unified = line.starts_with("0::");
    if (!unified && controllers.find(',' + controller + ',') == std::string::npos) continue;
    const fs::path mount = root / "sys/fs/cgroup" / (unified ? "" : controller);
    for (fs::path group = line.substr(second + 1);; group = group.parent_path()) {
      visit(mount / group.relative_path(), unified);
      if (!group.has_relative_path()) break;
    }
  }
}

}  // namespace

std::optional<Index> read_number(const fs::path& path, const std::string& key) {
  std::ifstream file(path);
  for (std::string word; !key.empty() && file >> word && word != key;) {
  }
  Index value = 0;
  return file >> value ? std::optional(value) : std::nullopt;
}

Index memory_quota(const fs::path& root) {
  Index room = std::numeric_limits<Index>::max();
  for_each_group(root, "memory", [&](const fs::path& folder, bool unified) {
    const GroupFiles& files = unified ? version_2 : version_1;
    for (const char* name : files.limits) {
      std::optional<Index> left = read_number(folder / name);
      if (!left) continue;
      for (const char* row : files.held)
        *left -= read_number(folder / "memory.stat", row).value_or(0);
      room = std::min(room, *left);
    }
  });
  return room;
}

double core_quota(const fs::path& root) {
  double cores = std::numeric_limits<double>::infinity();
  for_each_group(root, "cpu", [&](const fs::path& folder, bool unified) {
    // Without a limit, the quota is "max" or -1.
    double quota = 0;
    double period = 0;
    std::ifstream(folder / (unified ? "cpu.max" : "cpu.cfs_quota_us")) >> quota >> period;
    if (!unified) std::ifstream(folder / "cpu.cfs_period_us") >> period;
    if (quota > 0 && period > 0) cores = std::min(cores, quota / period);
  });
  return cores;
}

}  // namespace sknr
