// JPEG, through libjpeg, a row at a time. Where the data is damaged, libjpeg warns and makes pixels
// up, so here a warning is an error.
#include <algorithm>
#include <array>
#include <cstdio>  // jpeglib.h needs FILE.
#include <vector>

// The second needs the first.
// clang-format off
#include <jpeglib.h>
#include <jerror.h>
// clang-format on

#include "io/image/image.hpp"
#include "io/image/library_input.hpp"
#include "io/image/pixels.hpp"
#include "io/limits.hpp"

namespace sknr::io {
namespace {

struct Decompressor : jpeg_decompress_struct {
  Decompressor() : jpeg_decompress_struct{} {}
  Decompressor(const Decompressor&) = delete;
  Decompressor& operator=(const Decompressor&) = delete;
  ~Decompressor() { jpeg_destroy_decompress(this); }
};

class JpegDecoder {
 public:
  /// Reads all that precedes the pixels.
  explicit JpegDecoder(const SourcePtr& source) : input_(source, "JPEG") {
    jpeg_.err = jpeg_std_error(&errors_);
    errors_.error_exit = on_error;
    errors_.emit_message = on_message;
    jpeg_.client_data = this;
    feeder_.init_source = feeder_.term_source = [](j_decompress_ptr /*jpeg*/) {};
    feeder_.fill_input_buffer = on_fill;
    feeder_.skip_input_data = on_skip;
    feeder_.resync_to_restart = jpeg_resync_to_restart;
    progress_.progress_monitor = on_progress;
    input_.run([&] {
      jpeg_create_decompress(&jpeg_);
      jpeg_.src = &feeder_;
      jpeg_.progress = &progress_;
      jpeg_read_header(&jpeg_, TRUE);
    });
    check_image_size(height(), width());
    if (jpeg_.out_color_space == JCS_UNKNOWN) {
      refuse("is a JPEG image of ", jpeg_.num_components, " channels, and not grey, RGB or CMYK");
    }
  }

  [[nodiscard]] Index height() const { return jpeg_.image_height; }
  [[nodiscard]] Index width() const { return jpeg_.image_width; }

  [[nodiscard]] std::string format() const {
    const char* const colour = jpeg_.num_components == 4 ? "CMYK" : "colour";
    return message("JPEG, ", jpeg_.num_components == 1 ? "grey" : colour,
                   jpeg_.progressive_mode != FALSE ? ", progressive" : "");
  }

  void decode(const PixelBlock& block) {
    input_.run([&] { jpeg_start_decompress(&jpeg_); });
    require_every_coefficient();
    const Index channels = jpeg_.output_components;
    std::vector<JSAMPLE> samples(width() * channels);
    JSAMPROW row = samples.data();
    for (Index i = 0; i < height(); ++i) {
      input_.run([&] { jpeg_read_scanlines(&jpeg_, &row, 1); });
      if (!block.rows.contains(i)) continue;
      for (Index j = 0; j < width(); ++j) {
        block.put(i, j, mass(std::span(samples).subspan(j * channels, channels)));
      }
    }
    input_.run([&] { jpeg_finish_decompress(&jpeg_); });
  }

 private:
  /// A progressive image that ends between two scans would pass for a blurred one.
  void require_every_coefficient() const {
    for (int k = 0; jpeg_.coef_bits != nullptr && k < jpeg_.num_components; ++k) {
      if (std::ranges::count(jpeg_.coef_bits[k], 0) == DCTSIZE2) continue;
      refuse("is a truncated JPEG image: its last scans are missing");
    }
  }

  /// CMYK is stored inverted, as Adobe began it: a sample is the light that its ink leaves.
  static double mass(std::span<const JSAMPLE> pixel) {
    constexpr double white = MAXJSAMPLE;
    if (pixel.size() == 1) return pixel[0] / white;
    const double light = brightness(pixel[0], pixel[1], pixel[2], white);
    return pixel.size() == 3 ? light : light * (pixel[3] / white);
  }

  template <class Pointer>
  static JpegDecoder& owner(Pointer jpeg) {
    return *static_cast<JpegDecoder*>(jpeg->client_data);
  }

  [[noreturn]] static void on_error(j_common_ptr jpeg) {
    std::array<char, JMSG_LENGTH_MAX> cause{};
    jpeg->err->format_message(jpeg, cause.data());
    owner(jpeg).input_.fail(cause.data());
  }

  /// A negative level is a warning, and any other a trace.
  static void on_message(j_common_ptr jpeg, int level) {
    const int code = jpeg->err->msg_code;
    const bool spares_pixels = code == JWRN_JFIF_MAJOR || code == JWRN_NOT_SEQUENTIAL;
    if (level < 0 && !spares_pixels) on_error(jpeg);
  }

  /// A scan of a few bytes can take a pass over the whole image.
  static void on_progress(j_common_ptr jpeg) {
    JpegDecoder& self = owner(jpeg);
    if (self.jpeg_.input_scan_number > max_jpeg_scans) self.input_.fail("it has too many scans");
  }

  static boolean on_fill(j_decompress_ptr jpeg) {
    JpegDecoder& self = owner(jpeg);
    self.feeder_.bytes_in_buffer = self.input_.feed(self.buffer_, 1);
    self.feeder_.next_input_byte = reinterpret_cast<const JOCTET*>(self.buffer_.data());
    return TRUE;
  }

  static void on_skip(j_decompress_ptr jpeg, long count) {
    if (count <= 0) return;
    auto rest = static_cast<std::size_t>(count);
    while (rest > jpeg->src->bytes_in_buffer) {
      rest -= jpeg->src->bytes_in_buffer;
      on_fill(jpeg);
    }
    jpeg->src->next_input_byte += rest;
    jpeg->src->bytes_in_buffer -= rest;
  }

  LibraryInput input_;
  std::vector<char> buffer_ = std::vector<char>(block_values);
  jpeg_error_mgr errors_{};
  jpeg_source_mgr feeder_{};
  jpeg_progress_mgr progress_{};
  Decompressor jpeg_;
};

}  // namespace

ReaderPtr open_jpeg(const SourcePtr& source) {
  const JpegDecoder header(source);
  return image_reader(header.height(), header.width(), header.format(),
                      [source](const PixelBlock& block) { JpegDecoder(source).decode(block); });
}

}  // namespace sknr::io
