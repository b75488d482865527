// What stands in for each format whose library this build lacks.
#include "io/formats/npz.hpp"
#include "io/hdf5/anndata_writer.hpp"
#include "io/hdf5/container.hpp"
#include "io/image/image.hpp"
#include "io/mesh/mesh.hpp"
#include "io/refuse.hpp"

namespace sknr::io {

#ifndef SKNR_HAVE_LIBZIP
ReaderPtr open_npz(const Location&, bool) {
  refuse("needs libzip, which this sknr was built without");
}
#endif

#ifndef SKNR_HAVE_LIBPNG
ReaderPtr open_png(const SourcePtr&) {
  refuse("is a PNG image and needs libpng, which this sknr was built without; save it as .npy");
}
#endif

#ifndef SKNR_HAVE_LIBJPEG
ReaderPtr open_jpeg(const SourcePtr&) {
  refuse("is a JPEG image and needs libjpeg, which this sknr was built without; save it as .npy");
}
#endif

#ifndef SKNR_HAVE_CGAL
namespace {
[[noreturn]] void no_cgal() {
  refuse("is a mesh and needs CGAL, which this sknr was built without; save its vertices as .npy");
}
}  // namespace

ReaderPtr open_ply(const SourcePtr&, std::string_view) { no_cgal(); }
ReaderPtr open_obj(const SourcePtr&) { no_cgal(); }
ReaderPtr open_off(const SourcePtr&) { no_cgal(); }
#endif

#ifndef SKNR_HAVE_HDF5
namespace {
[[noreturn]] void no_hdf5() { refuse("needs HDF5, which this sknr was built without"); }
}  // namespace

void require_hdf5() { no_hdf5(); }
ReaderPtr open_hdf5(const Location&, bool) { no_hdf5(); }
Labels read_hdf5_labels(const Location&, const Team&) { no_hdf5(); }
Names hdf5_label_parts(const std::filesystem::path&) { no_hdf5(); }
AnnDataOffsets create_anndata(const std::filesystem::path&, const AnnDataFrames&,
                              std::optional<Index>) {
  no_hdf5();
}
#endif

}  // namespace sknr::io
