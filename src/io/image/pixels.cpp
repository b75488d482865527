#include "io/image/pixels.hpp"

#include <utility>

#include "io/limits.hpp"
#include "io/refuse.hpp"

namespace sknr::io {
namespace {

class ImageReader final : public Reader {
 public:
  explicit ImageReader(std::function<void(const PixelBlock&)> decode)
      : decode_(std::move(decode)) {}

  void read(Range rows, Range columns, std::span<double> values) override {
    decode_({rows, columns, values});
  }

 private:
  std::function<void(const PixelBlock&)> decode_;
};

}  // namespace

void check_image_size(Index height, Index width) {
  if (height <= max_image_side && width <= max_image_side && height * width <= max_image_pixels) {
    return;
  }
  refuse("is too large: it declares ", height, " x ", width, " pixels, and the limit is ",
         max_image_pixels, " in all and ", max_image_side, " on a side");
}

ReaderPtr image_reader(Index height, Index width, std::string format,
                       std::function<void(const PixelBlock&)> decode) {
  ReaderPtr reader = std::make_shared<ImageReader>(std::move(decode));
  reader->about = {.rows = height,
                   .columns = width,
                   .random_access = false,
                   .format = std::move(format),
                   .shape = {height, width}};
  return reader;
}

}  // namespace sknr::io
