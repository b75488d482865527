#include "io/formats/foreign.hpp"

#include <regex>
#include <vector>

#include "io/refuse.hpp"

namespace sknr::io {
namespace {

using namespace std::string_view_literals;

// Ways to convert.
constexpr auto mesh = "convert it to PLY, as MeshLab or `meshio convert` does";
constexpr auto scan = "convert it to PLY, as CloudCompare does";
constexpr auto atoms = "save the positions as .npy, as from ase.io.read(file).positions";
constexpr auto image = "save it as PNG, or its array as .npy, and give {grid}";
constexpr auto frame = "save the table as CSV, after reading it with pandas";
constexpr auto array = "save the numbers as .npy or CSV, from the program that reads it";
constexpr auto unpickle = "pickles are never loaded, so save the array with numpy.save";
constexpr auto sheet = "save the sheet as CSV";
constexpr auto r_table = "save the table with write.csv";
constexpr auto matlab = "save it with -v7.3, or with writematrix";
constexpr auto zarr = "save it with write_h5ad, or an array with numpy.save";
constexpr auto unpack = "unpack it first";
constexpr auto skip = "give {skip-lines} with the number of lines above its table, and {columns}";

struct Foreign {
  std::string_view sign;
  const char* name;
  const char* remedy;
  std::size_t offset = 0;

  [[noreturn]] void refuse() const { io::refuse("is ", name, "; ", spelled(remedy)); }
};

/// The bytes at an offset.
constexpr Foreign signatures[]{
    {"\x80\x02", "a Python pickle", unpickle},
    {"\x80\x03", "a Python pickle", unpickle},
    {"\x80\x04", "a Python pickle", unpickle},
    {"\x80\x05", "a Python pickle", unpickle},
    {"X\n\0\0"sv, "an R data file (RDS)", r_table},
    {"MATLAB 5.0 MAT", "an old MATLAB file", matlab},
    {"\xD0\xCF\x11\xE0", "an Excel workbook", sheet},
    {"PAR1\x15", "a Parquet file", frame},
    {"ARROW1", "an Arrow or Feather file", frame},
    {"FEA1\0"sv, "an Arrow or Feather file", frame},
    {"SQLite format 3\0"sv, "an SQLite database", frame},
    {"<stata_dta>", "a Stata file", frame},
    {"$FL2@", "an SPSS file", frame},
    {"CDF\1", "a classic NetCDF file", "convert it to HDF5 with `nccopy -k nc4`"},
    {"CDF\2", "a classic NetCDF file", "convert it to HDF5 with `nccopy -k nc4`"},
    {"CDF\5", "a classic NetCDF file", "convert it to HDF5 with `nccopy -k nc4`"},
    {"\x0E\x03\x13\x01", "an HDF4 file", "convert it to HDF5 with h4toh5"},
    {"\0\0\0\0{\""sv, "a safetensors file", array, 4},
    {"\0\0\x27\x0A\0\0"sv, "a shapefile", "convert it to CSV with ogr2ogr"},
    {"1AY&SY", "compressed with bzip2", unpack, 4},
    {"\xFD\x37zXZ", "compressed with xz", unpack},
    {"\x28\xB5\x2F\xFD", "compressed with zstd", unpack},
    {"\x04\x22\x4D\x18", "compressed with lz4", unpack},
    {"7z\xBC\xAF", "a 7z archive", unpack},
    {"Rar!\x1A", "a RAR archive", unpack},
    {"ustar\0"sv, "a tar archive", unpack, 257},
    {"ustar  \0"sv, "a tar archive", unpack, 257},
    {"II*\0"sv, "a TIFF image", image},
    {"II+\0"sv, "a TIFF image", image},
    {"MM\0*"sv, "a TIFF image", image},
    {"GIF87a", "a GIF image", image},
    {"GIF89a", "a GIF image", image},
    {"WEBPVP8", "a WebP image", image, 8},
    {"SIMPLE  =", "a FITS file", image},
    {"NRRD000", "an NRRD image", image},
    {"n+1\0"sv, "a NIfTI image", image, 344},
    {"DICM\2\0"sv, "a DICOM image", image, 128},
    {"%PDF-", "a PDF document", array},
    {"glTF\2", "a glTF scene", mesh},
    {"Kaydara FBX", "an FBX scene", mesh},
    {"DRACO\2", "a Draco mesh", "convert it to PLY with draco_decoder"},
    {"\xFF\xFF\xFE", "a FreeSurfer surface", "save the vertices from nibabel as .npy"},
    {"ASTM-E57", "an E57 scan", scan},
};

/// Regular expressions for the start of a file, which no table should match. A ~ stands for any
/// blank lines and comments after #.
constexpr Foreign patterns[]{
    {R"(LASF[^\n]{0,20}[\x00-\x01])", "a LAS or LAZ scan", scan},
    {R"(\s*solid\b.*\s+(facet\s+normal|endsolid))", "an STL mesh", mesh},
    {R"(# vtk DataFile|(<\?xml.*\?>)?\s*<VTKFile)", "a VTK file", mesh},
    {R"(\$(MeshFormat|NOD)\s)", "a Gmsh mesh", mesh},
    {R"(~MeshVersionFormatted)", "a Medit mesh", mesh},
    {R"((\*\*[^\n]*\n)*\*(heading|node)\b)", "an Abaqus mesh", mesh},
    {R"(~(TITLE *=.*\s+)?VARIABLES *=[^]*ZONE[^]*= *FE)", "a Tecplot mesh", mesh},
    {R"(~Vertex +1 +[-+.\d].*\s+Vertex +2 )", "a Hoppe mesh", mesh},
    {R"(#(VRML|Inventor|X3D) V)", "a VRML scene", mesh},
    {R"(#usda |PXR-USDC)", "a USD scene", mesh},
    {R"(ISO-10303-21;|\s*0\s+SECTION\s)", "a STEP or DXF drawing", mesh},
    {R"(\s*\{[^]*"asset"\s*:)", "a glTF scene", mesh},
    {R"(~(VERSION.*\s+)?FIELDS .*\s+SIZE )", "a PCD point cloud",
     "convert it with pcl_pcd2ply, or if it is text give {skip-lines} for its header"},
    {R"( *\d+ *\r?\n.*\r?\n\s*[a-z]{1,2}\d*([ \t]+[-+]?[\d.]+(e[-+]?\d+)?){3})",
     "an XYZ file of atoms", "give {skip-lines} 2 if it has one frame"},
    {R"(ITEM: (TIME|NUMBER OF|UNITS|BOX|ATOMS))", "a LAMMPS dump", skip},
    {R"((.*\r?\n)*(ATOM  |HETATM)[ \d]{5} |HEADER    .*\s+(TITLE|COMPND|REMARK) )",
     "a PDB structure", atoms},
    {R"(~data_\S+\s+~(loop_|_\w))", "a CIF structure", atoms},
    {R"(~@<TRIPOS>|(.*\r?\n){3}.* V[23]000\s)", "a MOL2 or SDF molecule", atoms},
    {R"(~[-+.\d,]+( qid:\d+)?( +\d+:[-+.\de]+){2})", "a LIBSVM file",
     "save the result of sklearn's load_svmlight_file with save_npz"},
    {R"(P[1-6]\r?\n~\d+ \d+\r?\n|P[56] \d+ \d+ 255\s)", "a Netpbm image", image},
    {R"(FCS[23]\.\d    )", "an FCS file of cytometry", "save the events from readfcs as .h5ad"},
    {R"(RD[XAB][23]\n|A\n[23]\n\d{6}\n)", "an R data file", r_table},
    {R"(c(numpy|copy_reg)[.\n]|\([ld]p\d\n)", "a Python pickle", unpickle},
    {R"(\s*<(!doctype html|html|table|div|body)[\s>])", "an HTML page", frame},
    {R"(\s*<(\?xml|!--|!doctype|[\w:]+(\s+[\w:]+=|>\s*\n\s*<|><)))", "an XML file", array},
    {R"(\s*(\{\s*["}]|\[\s*[\[{"]|\[[-+.\de,\s]*(\]\s*($|\[|,)|$)))", "JSON, or a printed list",
     "save the numbers with numpy.save, after json.load"},
    {R"(%YAML|---\s*\n\s*(- |\w+:\s))", "a YAML file", array},
};

/// For formats with no sign of their own, and damaged files. Text is a table whatever its name.
constexpr Foreign binary_extensions[]{
    {".stl", "an STL mesh", mesh},         {".3ds", "a 3DS scene", mesh},
    {".msh", "a Gmsh mesh", mesh},         {".mat", "an old MATLAB file", matlab},
    {".bmp", "a BMP image", image},        {".mrc", "an MRC image", image},
    {".nii", "a NIfTI image", image},      {".sas7bdat", "a SAS file", frame},
    {".dta", "a Stata file", frame},       {".arrow", "an Arrow or Feather file", frame},
    {".pkl", "a Python pickle", unpickle}, {".joblib", "a Python pickle", unpickle},
};

/// The ends of the names of members.
constexpr Foreign members[]{
    {"xl/workbook.xml", "an Excel workbook (xlsx)", sheet},
    {"xl/workbook.bin", "an Excel workbook (xlsb)", sheet},
    {"content.xml", "an OpenDocument workbook", sheet},
    {"word/document.xml", "a Word document", array},
    {"/data.pkl", "a PyTorch pickle", unpickle},
    {"3dmodel.model", "a 3MF mesh", mesh},
    {".zarray", "a Zarr store", zarr},
    {".zgroup", "a Zarr store", zarr},
    {"zarr.json", "a Zarr store", zarr},
};

/// A header of 80 bytes, the number of triangles, and 50 bytes for each.
bool is_binary_stl(std::string_view head, Index size) {
  if (head.size() < 84) return false;
  Index triangles = 0;
  for (int k = 83; k >= 80; --k) triangles = 256 * triangles + static_cast<unsigned char>(head[k]);
  return size == 84 + 50 * triangles && head.find('\0') != std::string_view::npos;
}

void refuse_by_pattern(std::string_view head, bool skips_lines) {
  static const std::vector<std::regex> compiled = [] {
    std::vector<std::regex> all;
    for (const Foreign& format : patterns) {
      std::string pattern;
      for (const char c : format.sign)
        pattern += c == '~' ? R"((#[^\n]*\n|\r?\n)*)"sv : std::string_view(&c, 1);
      all.emplace_back(pattern, std::regex::icase);
    }
    return all;
  }();
  if (head.starts_with("\xEF\xBB\xBF")) head.remove_prefix(3);
  head = head.substr(0, 512);  // Matching takes stack for each character.
  for (std::size_t k = 0; k < compiled.size(); ++k) {
    const Foreign& format = patterns[k];
    if (skips_lines && std::string_view(format.remedy).find("{skip-lines}") != std::string::npos) {
      continue;
    }
    if (std::regex_search(head.begin(), head.end(), compiled[k],
                          std::regex_constants::match_continuous)) {
      format.refuse();
    }
  }
}

}  // namespace

void refuse_foreign_file(std::string_view extension, std::string_view head, Index size,
                         bool skips_lines) {
  for (const Foreign& format : signatures) {
    if (head.substr(std::min(format.offset, head.size())).starts_with(format.sign)) format.refuse();
  }
  if (is_binary_stl(head, size)) Foreign{"", "a binary STL mesh", mesh}.refuse();
  refuse_by_pattern(head, skips_lines);
  if (!skips_lines && extension == ".node") Foreign{"", "a TetGen mesh", skip}.refuse();
  if (extension == ".gro") Foreign{"", "a GROMACS structure", atoms}.refuse();
  if (head.find("\0\0"sv) == std::string_view::npos) return;
  for (const Foreign& format : binary_extensions) {
    if (extension == format.sign) format.refuse();
  }
}

void refuse_foreign_archive(std::string_view member) {
  for (const Foreign& format : members) {
    if (member.ends_with(format.sign)) format.refuse();
  }
}

void refuse_foreign_folder(const std::filesystem::path& path) {
  std::error_code ignored;
  for (const char* member : {".zarray", ".zgroup", "zarr.json"}) {
    if (std::filesystem::exists(path / member, ignored)) refuse_foreign_archive(member);
  }
}

}  // namespace sknr::io
