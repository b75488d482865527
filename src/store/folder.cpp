#include "store/folder.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>
#include <utility>

#include "io/atomic_file.hpp"
#include "io/text.hpp"
#include "sknr/error.hpp"
#include "support/message.hpp"

namespace sknr::store {
namespace {

namespace fs = std::filesystem;

constexpr const char* draft_folder = ".sknr-draft";
constexpr const char* commit_folder = ".sknr-commit";
/// An empty file NAME.removed among the new files says that NAME goes.
constexpr const char* removal = ".removed";

/// Runs `work` on rank 0, and throws what the file system refuses as a Failure on every rank.
template <class Failure, class Work>
void change_folder(const Communicator& comm, const fs::path& folder, Work work) {
  on_root(comm, [&] {
    try {
      work();
    } catch (const fs::filesystem_error& error) {
      throw Failure(message("cannot write to ", io::printable(folder.string()), ": ",
                            error.code().message()));
    }
  });
}

/// Makes a file and removes it. The name is fixed, so the next run clears one that a kill left.
void probe(const fs::path& folder) {
  const fs::path trial = folder / ".sknr-probe";
  const int descriptor = ::open(trial.c_str(), O_RDONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0666);
  if (descriptor < 0) throw fs::filesystem_error("open", {errno, std::generic_category()});
  ::close(descriptor);
  fs::remove(trial);
}

/// A broken symbolic link is there too.
bool is_taken(const fs::path& path) { return fs::exists(fs::symlink_status(path)); }

std::set<std::string> names_in(const fs::path& folder) {
  std::set<std::string> names;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder)) {
    names.insert(entry.path().filename());
  }
  return names;
}

/// Can be cut short and run again.
void move_into_place(const fs::path& folder) {
  const fs::path from = folder / commit_folder;
  if (!fs::exists(from)) return;
  std::set<std::string> names = names_in(from);
  const bool has_summary = names.erase(summary_file) > 0;
  if (has_summary) fs::remove(folder / summary_file);
  for (const fs::path name : names) {
    if (name.extension() == removal) {
      fs::remove(folder / name.stem());
      fs::remove(from / name);
    } else {
      fs::rename(from / name, folder / name);
    }
  }
  if (has_summary) fs::rename(from / summary_file, folder / summary_file);
  fs::remove(from);
  io::sync_folder(folder);
}

std::string set_aside(const fs::path& path) {
  fs::path backup = path.string() + ".backup";
  for (int copy = 2; is_taken(backup); ++copy) backup = message(path.string(), ".backup", copy);
  fs::rename(path, backup);
  return io::printable(
      message(path.string(), " was not part of a result, and is kept as ", backup.string()));
}

void remove_if_empty(const std::vector<fs::path>& folders) {
  std::error_code ignored;
  for (const fs::path& folder : folders) {
    if (fs::is_directory(fs::symlink_status(folder, ignored))) fs::remove(folder, ignored);
  }
}

}  // namespace

bool same_file(const fs::path& a, const fs::path& b) {
  std::error_code failed;
  if (fs::equivalent(a, b, failed)) return true;
  const auto resolve = [&](const fs::path& path) {
    return fs::weakly_canonical(fs::absolute(path, failed), failed);
  };
  const fs::path resolved = resolve(a);
  return !resolved.empty() && resolved == resolve(b);
}

OutputFolder::OutputFolder(const Communicator& comm, const fs::path& folder) {
  try {
    change_folder<InputError>(comm, folder, [&] {
      for (fs::path part = folder; !part.empty() && !is_taken(part); part = part.parent_path()) {
        made_.push_back(part);
      }
      fs::create_directories(folder);
      probe(folder);
    });
  } catch (...) {
    remove_if_empty(made_);
    throw;
  }
}

OutputFolder::~OutputFolder() { remove_if_empty(made_); }

FolderReader::FolderReader(const Communicator& comm, fs::path folder) : folder_(std::move(folder)) {
  on_root(comm, [&] {
    try {
      const Descriptor readable(folder_, O_RDONLY | O_DIRECTORY, folder_.string());
      lock_.emplace(folder_, FolderLock::Purpose::read);
    } catch (const Error& error) {
      throw InputError(error.what());
    }
  });
}

fs::path FolderReader::find(const std::string& name) const {
  const fs::path moving = folder_ / commit_folder / name;
  std::error_code ignored;
  return fs::exists(moving, ignored) ? moving : folder_ / name;
}

FolderWriter::FolderWriter(Communicator comm, fs::path folder)
    : comm_(std::move(comm)), folder_(std::move(folder)), made_(comm_, folder_) {
  change_folder<Error>(comm_, folder_, [&] {
    lock_.emplace(folder_, FolderLock::Purpose::write);
    move_into_place(folder_);
    fs::remove_all(folder_ / draft_folder);
    fs::create_directory(folder_ / draft_folder);
  });
}

FolderWriter::~FolderWriter() {
  std::error_code ignored;
  if (comm_.is_root()) fs::remove_all(folder_ / draft_folder, ignored);
}

fs::path FolderWriter::draft(const std::string& name) const {
  return folder_ / draft_folder / name;
}

std::vector<std::string> FolderWriter::commit(const std::set<std::string>& replaced) {
  std::vector<std::string> notes;
  change_folder<Error>(comm_, folder_, [&] {
    const auto is_replaced = [&](const std::string& name) {
      return replaced.contains(name) && !fs::is_directory(folder_ / name);
    };
    const std::set<std::string> written = names_in(folder_ / draft_folder);
    for (const std::string& name : replaced) {
      if (is_replaced(name) && !written.contains(name)) io::write_file(draft(name + removal), "");
    }
    for (const std::string& name : written) {
      if (!is_replaced(name) && is_taken(folder_ / name)) {
        notes.push_back(set_aside(folder_ / name));
      }
    }
    fs::rename(folder_ / draft_folder, folder_ / commit_folder);
    io::sync_folder(folder_);
    move_into_place(folder_);
  });
  return notes;
}

}  // namespace sknr::store
