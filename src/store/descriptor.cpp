#include "store/descriptor.hpp"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <utility>

#include "io/refuse.hpp"
#include "io/text.hpp"

namespace sknr::store {
namespace {

bool is_in_memory(const std::filesystem::path& folder) {
  struct statfs system {};
  return statfs(folder.c_str(), &system) == 0 &&
         (system.f_type == TMPFS_MAGIC || system.f_type == RAMFS_MAGIC);
}

std::filesystem::path scratch_folder() {
  const char* const chosen = std::getenv("TMPDIR");
  std::filesystem::path usual = chosen != nullptr && *chosen != '\0' ? chosen : "/tmp";
  if (!is_in_memory(usual)) return usual;
  for (const char* other : {"/var/tmp", "."}) {
    if (!is_in_memory(other) && access(other, W_OK) == 0) return other;
  }
  io::refuse("the cost needs a scratch file to stay out of memory, but ",
             io::printable(usual.string()),
             " is in memory itself; set TMPDIR to a folder on a disk");
}

}  // namespace

Descriptor::Descriptor(int number, std::string label) : label_(std::move(label)), number_(number) {
  if (number_ < 0) fail("open");
}

Descriptor::Descriptor(const std::filesystem::path& path, int flags, std::string label)
    : Descriptor(open(path.c_str(), flags | O_CLOEXEC, 0666), std::move(label)) {}

Descriptor Descriptor::scratch() {
  const std::filesystem::path folder = scratch_folder();
  std::string label = message("a scratch file in ", folder.string(), " (set TMPDIR to move it)");
  std::string name = folder / "sknr-XXXXXX";
  Descriptor file(mkostemp(name.data(), O_CLOEXEC), std::move(label));
  unlink(name.c_str());
  return file;
}

Descriptor::Descriptor(Descriptor&& other) noexcept
    : label_(std::move(other.label_)), number_(std::exchange(other.number_, -1)) {}

Descriptor::~Descriptor() {
  if (number_ >= 0) close(number_);
}

Index Descriptor::size() const {
  struct stat status {};
  if (fstat(number_, &status) != 0) fail("read");
  return status.st_size;
}

void Descriptor::read_at(Index offset, std::span<std::byte> bytes) const {
  while (!bytes.empty()) {
    const ssize_t count = pread(number_, bytes.data(), bytes.size(), offset);
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) fail("read");
    if (count == 0) throw Error(message(io::printable(label_), " ends at byte ", offset));
    bytes = bytes.subspan(count);
    offset += count;
  }
}

void Descriptor::write_at(Index offset, std::span<const std::byte> bytes) const {
  while (!bytes.empty()) {
    const ssize_t count = pwrite(number_, bytes.data(), bytes.size(), offset);
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) fail("write");
    bytes = bytes.subspan(count);
    offset += count;
  }
}

void Descriptor::touch() const { futimens(number_, nullptr); }

bool Descriptor::lock(int operation) const {
  while (flock(number_, operation) != 0) {
    if (errno != EINTR) return false;
  }
  return true;
}

bool Descriptor::is_at(const std::filesystem::path& path) const {
  struct stat own {};
  struct stat named {};
  return fstat(number_, &own) == 0 && stat(path.c_str(), &named) == 0 &&
         own.st_dev == named.st_dev && own.st_ino == named.st_ino;
}

void Descriptor::fail(const char* action) const {
  const char* const reason = std::strerror(errno);
  throw Error(message("cannot ", action, ' ', io::printable(label_), ": ", reason));
}

}  // namespace sknr::store
