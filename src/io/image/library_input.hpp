// libpng and libjpeg call back for bytes, and on an error call a handler that must not return. No
// exception may pass through them, so a failure jumps back to run(), which throws.
#pragma once

#include <array>
#include <csetjmp>
#include <cstdio>
#include <exception>
#include <span>
#include <utility>

#include "io/bytes/source.hpp"
#include "io/refuse.hpp"
#include "io/text.hpp"

namespace sknr::io {

class LibraryInput {
 public:
  LibraryInput(SourcePtr source, const char* format)
      : source_(std::move(source)), format_(format) {}

  /// Runs calls of the library. A jump skips destructors, so `calls` must hold nothing with one.
  template <class Calls>
  void run(Calls calls) {
    if (setjmp(resume_) != 0) throw_failure();
    calls();
  }

  // The next two are for the library's callbacks, within run().

  /// Reads on, and returns how many bytes came. Fails if they are fewer than `least`.
  Index feed(std::span<char> bytes, Index least) {
    Index count = 0;
    try {
      count = source_->read_some(offset_, bytes);
      offset_ += count;
      if (count < least) refuse("is a truncated ", format_, " image: it ends at byte ", offset_);
    } catch (...) {
      failure_ = std::current_exception();
    }
    if (failure_) std::longjmp(resume_, 1);
    return count;
  }

  [[noreturn]] void fail(const char* cause) {
    std::snprintf(cause_.data(), cause_.size(), "%s", cause);
    std::longjmp(resume_, 1);
  }

 private:
  [[noreturn]] void throw_failure() const {
    if (failure_) std::rethrow_exception(failure_);
    refuse("is a damaged or unsupported ", format_, " image: ", printable(cause_.data()));
  }

  SourcePtr source_;
  const char* format_;
  Index offset_ = 0;
  std::jmp_buf resume_{};
  std::exception_ptr failure_;
  std::array<char, 256> cause_{};
};

}  // namespace sknr::io
