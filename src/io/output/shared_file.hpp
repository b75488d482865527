#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "io/atomic_file.hpp"
#include "io/output/draft_writer.hpp"
#include "parallel/communicator.hpp"

namespace sknr::io {

/// Passes bytes on in long runs.
class Output {
 public:
  using Sink = std::function<void(std::string_view)>;
  /// Gives a rank's bytes to an Output. It must not communicate.
  using Write = std::function<void(Output&)>;

  /// Gives `sink` all that `write` writes.
  static void pass(const Write& write, Sink sink);

  Output& operator<<(std::string_view bytes);
  /// The shortest digits that read back as `value`.
  Output& number(double value);

 private:
  explicit Output(Sink sink) : sink_(std::move(sink)) {}
  void flush();

  Sink sink_;
  std::string buffer_;
};

/// An atomic file that all ranks write at once. Everything but the accessors is collective.
///
/// A network file system may send back a whole page of which a node has changed a part, and only
/// locks, which many mounts lack, would keep that from undoing another node's part. So each page
/// has one writer: a rank writes the pages that it fills, and commit() sends the rest to theirs.
class SharedFile {
 public:
  SharedFile(const Communicator& comm, std::filesystem::path path);

  [[nodiscard]] const std::filesystem::path& draft() const { return draft_; }
  /// The end of what any rank has written or skipped.
  [[nodiscard]] Index size() const { return size_; }

  /// Appends the root's bytes.
  void append_once(std::string_view bytes);
  /// Appends each rank's bytes, in rank order.
  void append(std::string_view own);
  /// The same for the `bytes` bytes that `write` gives.
  void append(Index bytes, const Output::Write& write);
  /// The same for text of unknown length. `write` is called twice, and first only to measure it.
  void append_text(const Output::Write& write);

  /// Leaves room for write_at().
  void skip(Index bytes) { size_ += bytes; }
  /// Each rank writes from its own offset on.
  void write_at(Index offset, const Output::Write& write);

  void commit();

 private:
  /// Bytes within one page.
  struct Fragment {
    Index offset = 0;
    std::string bytes{};
  };

  /// Returns the end of this rank's bytes.
  Index write_part(Index offset, std::optional<Index> bytes, const Output::Write& write);
  void put(Index offset, std::string_view bytes);
  void write_fragments();

  Communicator comm_;
  std::filesystem::path path_;
  std::filesystem::path draft_;
  std::unique_ptr<AtomicFile> file_;  // On the root.
  std::unique_ptr<DraftWriter> writer_;
  std::vector<Fragment> fragments_;
  Index size_ = 0;
};

/// check_writable() on the root.
void check_writable(const Communicator& comm, const std::filesystem::path& path, double bytes);

}  // namespace sknr::io
