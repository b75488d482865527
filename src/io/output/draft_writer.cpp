// Long runs go through MPI-IO. Each rank opens the file on MPI_COMM_SELF: ranks write apart, so
// they need no common handle, and for one that spans nodes OMPIO keeps a lock file beside it.
//
// MPI-IO does not say why a write failed. So what it has not written goes to pwrite(2), which
// either succeeds or gives the reason.
#include "io/output/draft_writer.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <utility>

#include "io/atomic_file.hpp"
#include "sknr/error.hpp"

namespace sknr::io {
namespace {

/// MPI-IO takes milliseconds to start, which is longer than the system takes to write this much.
constexpr std::size_t shortest_mpi_run = std::size_t{1} << 18;
/// MPI counts in `int`.
constexpr std::size_t longest_run = std::size_t{1} << 30;
/// Open MPI 4 builds the names of its own files from the path, in buffers of 256 bytes.
constexpr std::size_t longest_mpi_path = 200;

}  // namespace

DraftWriter::DraftWriter(std::filesystem::path draft, std::filesystem::path shown, bool alone)
    : draft_(std::move(draft)), shown_(std::move(shown)), may_open_by_mpi_(!alone) {}

DraftWriter::~DraftWriter() {
  if (file_ != MPI_FILE_NULL) MPI_File_close(&file_);
  if (descriptor_ >= 0) ::close(descriptor_);
}

void DraftWriter::write(Index offset, std::string_view bytes) {
  while (!bytes.empty()) {
    if (descriptor_ < 0) descriptor_ = ::open(draft_.c_str(), O_WRONLY | O_CLOEXEC);
    if (descriptor_ < 0) fail(errno);
    const std::string_view run = bytes.substr(0, longest_run);
    const bool is_long = run.size() >= shortest_mpi_run;
    if (!is_long || !write_by_mpi(offset, run)) write_by_system(offset, run);
#ifdef SYNC_FILE_RANGE_WRITE
    // A hint that has the disk begin, and shortens the wait in close().
    if (is_long) ::sync_file_range(descriptor_, offset, std::ssize(run), SYNC_FILE_RANGE_WRITE);
#endif
    offset += std::ssize(run);
    bytes.remove_prefix(run.size());
  }
}

void DraftWriter::close() {
  if (descriptor_ < 0) return;
  if (::fsync(descriptor_) != 0 && errno != EINVAL) fail(errno);
  if (file_ != MPI_FILE_NULL) {
    MPI_File file = std::exchange(file_, MPI_FILE_NULL);
    const bool synced = MPI_File_sync(file) == MPI_SUCCESS;
    if (MPI_File_close(&file) != MPI_SUCCESS || !synced) fail(EIO);
  }
  if (::close(std::exchange(descriptor_, -1)) != 0) fail(errno);
}

/// ROMIO takes what precedes a colon for the name of a file system, and ends the job if it needs a
/// lock that the mount refuses.
bool DraftWriter::suits_mpi() const {
  const std::string& path = draft_.native();
  struct flock lock {};
  lock.l_type = F_WRLCK;
  return path.size() <= longest_mpi_path && path.find(':') == std::string::npos &&
         ::fcntl(descriptor_, F_GETLK, &lock) == 0;
}

bool DraftWriter::write_by_mpi(Index offset, std::string_view bytes) {
  if (std::exchange(may_open_by_mpi_, false) && suits_mpi() &&
      MPI_File_open(MPI_COMM_SELF, draft_.c_str(), MPI_MODE_WRONLY, MPI_INFO_NULL, &file_) !=
          MPI_SUCCESS) {
    file_ = MPI_FILE_NULL;
  }
  if (file_ == MPI_FILE_NULL) return false;
  // On a full disk, ROMIO returns an error, and OMPIO success with a short count.
  const auto count = static_cast<int>(bytes.size());
  MPI_Status status;
  int written = 0;
  return MPI_File_write_at(file_, offset, bytes.data(), count, MPI_BYTE, &status) == MPI_SUCCESS &&
         MPI_Get_count(&status, MPI_BYTE, &written) == MPI_SUCCESS && written == count;
}

void DraftWriter::write_by_system(Index offset, std::string_view bytes) const {
  while (!bytes.empty()) {
    const ssize_t written = ::pwrite(descriptor_, bytes.data(), bytes.size(), offset);
    if (written < 0 && errno == EINTR) continue;
    if (written <= 0) fail(written < 0 ? errno : EIO);
    offset += written;
    bytes.remove_prefix(written);
  }
}

void DraftWriter::fail(int code) const { throw Error(cannot_write(shown_, code)); }

}  // namespace sknr::io
