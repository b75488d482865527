// PNG, through libpng, a row at a time. Gamma and colour profiles play no part.
#include <png.h>

#include <new>
#include <vector>

#include "io/image/image.hpp"
#include "io/image/library_input.hpp"
#include "io/image/pixels.hpp"

namespace sknr::io {
namespace {

/// The pixels from (row, column) on, at those steps.
struct Pass {
  Index row = 0;
  Index column = 0;
  Index row_step = 1;
  Index column_step = 1;
};

struct Handles {
  Handles() = default;
  Handles(const Handles&) = delete;
  Handles& operator=(const Handles&) = delete;
  ~Handles() { png_destroy_read_struct(&png, &info, nullptr); }

  png_structp png = nullptr;
  png_infop info = nullptr;
};

class PngDecoder {
 public:
  /// Reads all that precedes the pixels.
  explicit PngDecoder(const SourcePtr& source) : input_(source, "PNG") {
    input_.run([&] {
      png_ = png_create_read_struct(PNG_LIBPNG_VER_STRING, &input_, on_error, on_warning);
      info_ = png_create_info_struct(png_);
    });
    if (info_ == nullptr) throw std::bad_alloc();
    input_.run([&] {
      png_set_read_fn(png_, &input_, on_read);
      png_set_user_limits(png_, PNG_UINT_31_MAX, PNG_UINT_31_MAX);  // Ours have a clearer message.
      png_set_crc_action(png_, PNG_CRC_ERROR_QUIT, PNG_CRC_ERROR_QUIT);
      png_set_benign_errors(png_, 0);
      // Skips every chunk that the pixels do not need, so that no text or profile is unpacked.
      png_set_keep_unknown_chunks(png_, PNG_HANDLE_CHUNK_NEVER, nullptr, -1);
      png_set_chunk_malloc_max(png_, 0);
      png_read_info(png_, info_);
    });
    check_image_size(height(), width());
  }

  [[nodiscard]] Index height() const { return png_get_image_height(png_, info_); }
  [[nodiscard]] Index width() const { return png_get_image_width(png_, info_); }

  /// Such as "PNG, 8-bit colour with alpha".
  [[nodiscard]] std::string format() const {
    const int type = png_get_color_type(png_, info_);
    const char* const kind = (type & PNG_COLOR_MASK_COLOR) != 0 ? "colour" : "grey";
    const bool has_alpha =
        (type & PNG_COLOR_MASK_ALPHA) != 0 || png_get_valid(png_, info_, PNG_INFO_tRNS) != 0;
    return message("PNG, ", int{png_get_bit_depth(png_, info_)}, "-bit ",
                   type == PNG_COLOR_TYPE_PALETTE ? "palette" : kind,
                   has_alpha ? " with alpha" : "");
  }

  void decode(const PixelBlock& block) {
    choose_samples();
    row_.resize(png_get_rowbytes(png_, info_));
    if (png_get_interlace_type(png_, info_) == PNG_INTERLACE_NONE) {
      decode_pass({}, block);
    } else {
      for (int k = 0; k < PNG_INTERLACE_ADAM7_PASSES; ++k) {
        decode_pass({PNG_PASS_START_ROW(k), PNG_PASS_START_COL(k), PNG_PASS_ROW_OFFSET(k),
                     PNG_PASS_COL_OFFSET(k)},
                    block);
      }
    }
    input_.run([&] { png_read_end(png_, nullptr); });
  }

 private:
  [[noreturn]] static void on_error(png_structp png, png_const_charp cause) {
    static_cast<LibraryInput*>(png_get_error_ptr(png))->fail(cause);
  }
  static void on_warning(png_structp /*png*/, png_const_charp /*text*/) {}
  static void on_read(png_structp png, png_bytep bytes, std::size_t count) {
    static_cast<LibraryInput*>(png_get_io_ptr(png))
        ->feed({reinterpret_cast<char*>(bytes), count}, static_cast<Index>(count));
  }

  /// Has libpng give whole bytes, and a transparent colour as alpha. A palette is looked up here,
  /// as libpng would take an index beyond it for black.
  void choose_samples() {
    const bool has_palette = png_get_color_type(png_, info_) == PNG_COLOR_TYPE_PALETTE;
    if (has_palette) read_palette();
    input_.run([&] {
      (has_palette ? png_set_packing : png_set_expand)(png_);
      png_read_update_info(png_, info_);
    });
    channels_ = png_get_channels(png_, info_);
    is_wide_ = png_get_bit_depth(png_, info_) == 16;
  }

  void read_palette() {
    png_colorp colours = nullptr;
    png_bytep alphas = nullptr;
    int count = 0;
    int alpha_count = 0;
    png_get_PLTE(png_, info_, &colours, &count);
    png_get_tRNS(png_, info_, &alphas, &alpha_count, nullptr);
    if (count == 0) refuse("is a damaged PNG image: it has no palette");
    for (int k = 0; k < count; ++k) {
      const double opacity = k < alpha_count ? alphas[k] / 255.0 : 1;
      palette_.push_back(brightness(colours[k].red, colours[k].green, colours[k].blue, 255) *
                         opacity);
    }
  }

  void decode_pass(const Pass& pass, const PixelBlock& block) {
    const Index columns = width();
    if (pass.column >= columns) return;
    for (Index i = pass.row; i < height(); i += pass.row_step) {
      input_.run([&] { png_read_row(png_, row_.data(), nullptr); });
      if (!block.rows.contains(i)) continue;
      Index pixel = 0;
      for (Index j = pass.column; j < columns; j += pass.column_step)
        block.put(i, j, mass(pixel++));
    }
  }

  /// Of a pixel in the row that was read last.
  [[nodiscard]] double mass(Index pixel) const {
    if (!palette_.empty()) {
      if (row_[pixel] < palette_.size()) return palette_[row_[pixel]];
      refuse("is a damaged PNG image: a pixel's colour is not in its palette");
    }
    const auto sample = [&](Index channel) -> double {
      const Index at = pixel * channels_ + channel;
      return is_wide_ ? 256 * row_[2 * at] + row_[2 * at + 1] : row_[at];
    };
    const double white = is_wide_ ? 65535 : 255;
    const double opacity = channels_ % 2 == 0 ? sample(channels_ - 1) / white : 1;
    if (channels_ < 3) return sample(0) / white * opacity;
    return brightness(sample(0), sample(1), sample(2), white) * opacity;
  }

  LibraryInput input_;
  Handles handles_;
  png_structp& png_ = handles_.png;
  png_infop& info_ = handles_.info;
  std::vector<double> palette_;  // Each colour's mass.
  std::vector<png_byte> row_;
  Index channels_ = 1;  // Grey or RGB, and then any alpha.
  bool is_wide_ = false;
};

}  // namespace

ReaderPtr open_png(const SourcePtr& source) {
  const PngDecoder header(source);
  return image_reader(header.height(), header.width(), header.format(),
                      [source](const PixelBlock& block) { PngDecoder(source).decode(block); });
}

}  // namespace sknr::io
