// Bytes at an offset: of a file, of memory, or of what another source unpacks to.
#pragma once

#include <filesystem>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "sknr/rows.hpp"

namespace sknr::io {

class Source {
 public:
  Source() = default;
  Source(const Source&) = delete;
  Source& operator=(const Source&) = delete;
  virtual ~Source() = default;

  /// Fills `bytes` unless the source ends first, and returns how many it read.
  virtual Index read_some(Index offset, std::span<char> bytes) = 0;
  virtual Index size() = 0;
  [[nodiscard]] virtual bool random_access() const { return true; }

  /// Refuses a source that ends first.
  void read(Index offset, std::span<char> bytes);
  /// Up to `count` bytes from the start.
  std::string head(Index count);
};

using SourcePtr = std::shared_ptr<Source>;

/// A source that can only go on or start again. Its size takes a pass to learn.
class SequentialSource : public Source {
 public:
  Index read_some(Index offset, std::span<char> bytes) override;
  Index size() override;
  [[nodiscard]] bool random_access() const override { return false; }

 protected:
  virtual void restart() = 0;
  /// Returns how many bytes it gave, which is 0 only at the end.
  virtual Index next(std::span<char> bytes) = 0;

 private:
  void skip_to(Index offset);

  Index position_ = 0;
  std::optional<Index> size_;
};

/// All the bytes of any source.
inline constexpr Range all_bytes{0, std::numeric_limits<Index>::max()};

/// A window that moves through some bytes of a source.
class Window {
 public:
  explicit Window(SourcePtr source, Range bytes = all_bytes)
      : source_(std::move(source)), offset_(bytes.begin), limit_(bytes.end) {}

  /// What was read and not yet consumed. It stays valid until extend().
  [[nodiscard]] std::span<char> bytes() {
    return std::span(buffer_).subspan(begin_, end_ - begin_);
  }
  /// Of the first of bytes(), in the source.
  [[nodiscard]] Index offset() const { return offset_; }

  void consume(Index count);
  /// Reads more, and returns false if there is no more.
  bool extend();

 private:
  SourcePtr source_;
  std::vector<char> buffer_;
  Index offset_;
  Index limit_;
  Index begin_ = 0;
  Index end_ = 0;
};

/// Refuses anything but a regular file.
SourcePtr file_source(const std::filesystem::path& path);
SourcePtr memory_source(std::string bytes);

}  // namespace sknr::io
