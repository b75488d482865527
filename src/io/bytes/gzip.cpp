#include "io/bytes/gzip.hpp"

#include "io/limits.hpp"
#include "io/refuse.hpp"
#include "io/text.hpp"

#ifdef SKNR_HAVE_ZLIB
#include <zlib.h>
#endif

namespace sknr::io {

void check_expansion(double stored_bytes, double expanded_bytes) {
  if (expands_too_far(stored_bytes, expanded_bytes)) {
    refuse("expands from ", byte_size(stored_bytes), " to over ", byte_size(free_expansion_bytes),
           ", and more than ", max_expansion,
           " times, which is the limit; store it without compression");
  }
}

#ifdef SKNR_HAVE_ZLIB
namespace {

class GzipSource final : public SequentialSource {
 public:
  explicit GzipSource(const SourcePtr& packed) : packed_(packed), input_(packed) {
    constexpr int gzip_wrapper = 16;
    if (inflateInit2(&stream_, MAX_WBITS + gzip_wrapper) != Z_OK) throw std::bad_alloc();
  }
  ~GzipSource() override { inflateEnd(&stream_); }

 private:
  void restart() override {
    inflateReset(&stream_);
    input_ = Window(packed_);
    unpacked_ = 0;
    between_members_ = false;
  }

  Index next(std::span<char> bytes) override {
    const auto wanted = static_cast<uInt>(std::min<std::size_t>(bytes.size(), 1 << 20));
    stream_.next_out = reinterpret_cast<Bytef*>(bytes.data());
    stream_.avail_out = wanted;
    while (stream_.avail_out == wanted) {
      if (input_.bytes().empty() && !input_.extend()) {
        if (between_members_) return 0;
        refuse("is truncated: its gzip stream breaks off at byte ", input_.offset());
      }
      if (between_members_ && input_.bytes().front() == 0) {
        input_.consume(1);  // Tape blocks are padded with zeros.
      } else {
        inflate_some();
      }
    }
    unpacked_ += wanted - stream_.avail_out;
    check_expansion(packed_->size(), unpacked_);
    return wanted - stream_.avail_out;
  }

  void inflate_some() {
    const std::span<char> input = input_.bytes();
    stream_.next_in = reinterpret_cast<Bytef*>(input.data());
    stream_.avail_in = input.size();
    const int status = inflate(&stream_, Z_NO_FLUSH);
    input_.consume(std::ssize(input) - stream_.avail_in);
    if (status != Z_OK && status != Z_STREAM_END) {
      refuse("byte ", input_.offset(),
             ": the gzip stream is damaged: ", stream_.msg ? stream_.msg : zError(status));
    }
    between_members_ = status == Z_STREAM_END;
    if (between_members_) inflateReset(&stream_);
  }

  SourcePtr packed_;
  Window input_;
  z_stream stream_{};
  Index unpacked_ = 0;
  bool between_members_ = false;
};

}  // namespace

SourcePtr gunzip(const SourcePtr& packed) {
  auto source = std::make_shared<GzipSource>(packed);
  // Unpacking is far quicker than parsing, so damage and runaway growth are looked for first.
  source->size();
  return source;
}
#else
SourcePtr gunzip(const SourcePtr& /*packed*/) {
  refuse("is gzipped, and this sknr was built without zlib; unpack it first");
}
#endif

}  // namespace sknr::io
