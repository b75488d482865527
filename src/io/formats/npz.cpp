#include "io/formats/npz.hpp"

#include <zip.h>

#include <algorithm>

#include "io/bytes/gzip.hpp"
#include "io/formats/foreign.hpp"
#include "io/formats/npy.hpp"
#include "io/formats/sparse.hpp"
#include "io/refuse.hpp"
#include "io/text.hpp"

namespace sknr::io {
namespace {

using Archive = std::shared_ptr<zip_t>;

std::string zip_message(int code) {
  zip_error_t error;
  zip_error_init_with_code(&error, code);
  std::string text = zip_error_strerror(&error);
  zip_error_fini(&error);
  return text;
}

class Member final : public SequentialSource {
 public:
  Member(Archive archive, const zip_stat_t& status)
      : archive_(std::move(archive)),
        status_(status),
        // Only a read from end to end checks the CRC, which a small member can afford.
        seeks_(status.comp_method == ZIP_CM_STORE && status.size > (16 << 20)) {
    restart();
  }

  Index read_some(Index offset, std::span<char> bytes) override {
    if (!seeks_) return SequentialSource::read_some(offset, bytes);
    if (offset >= size()) return 0;
    if (zip_fseek(file_.get(), offset, SEEK_SET) != 0) refuse_damage();
    return next(bytes.first(std::min(std::ssize(bytes), size() - offset)));
  }
  Index size() override {
    return seeks_ ? static_cast<Index>(std::min(status_.size, status_.comp_size))
                  : SequentialSource::size();
  }
  [[nodiscard]] bool random_access() const override { return seeks_; }

 private:
  [[noreturn]] void refuse_damage() const {
    refuse("the archive is damaged in ", quote(status_.name), ": ", zip_file_strerror(file_.get()));
  }

  void restart() override {
    file_.reset(zip_fopen_index(archive_.get(), status_.index, 0));
    if (!file_) refuse(quote(status_.name), " cannot be unpacked: ", zip_strerror(archive_.get()));
    unpacked_ = 0;
  }

  Index next(std::span<char> bytes) override {
    const Index count = zip_fread(file_.get(), bytes.data(), bytes.size());
    if (count < 0) refuse_damage();
    unpacked_ += count;
    if (!seeks_) check_expansion(status_.comp_size, unpacked_);
    return count;
  }

  Archive archive_;
  zip_stat_t status_;
  bool seeks_;
  std::unique_ptr<zip_file_t, int (*)(zip_file_t*)> file_{nullptr, zip_fclose};
  Index unpacked_ = 0;
};

class Npz {
 public:
  explicit Npz(const std::filesystem::path& path) : file_bytes_(file_source(path)->size()) {
    int code = 0;
    zip_t* const opened = zip_open(path.c_str(), ZIP_RDONLY, &code);
    if (opened == nullptr) refuse("is a truncated or damaged zip archive: ", zip_message(code));
    archive_.reset(opened, zip_discard);
    for (Index k = 0; k < zip_get_num_entries(opened, 0); ++k) {
      const char* const entry = zip_get_name(opened, k, 0);
      const std::string_view name = entry == nullptr ? "" : entry;
      refuse_foreign_archive(name);
      if (name.ends_with(".npy")) names_.emplace_back(name.substr(0, name.size() - 4));
    }
    if (names_.empty())
      refuse("is a zip archive without .npy arrays; unpack it, or save a workbook as CSV");
  }

  ReaderPtr open(std::string part, bool grid) {
    if (!has(part) && part.ends_with(".npy")) part.resize(part.size() - 4);
    if (part.empty() && has("format") && has("shape") && has("data")) return sparse();
    if (part.empty() && names_.size() > 1) {
      refuse("holds several arrays; choose one as FILE:NAME from ", quote_list(names_));
    }
    const std::string& name = part.empty() ? names_.front() : part;
    ReaderPtr reader = open_npy(member(name), grid);
    reader->about.format += message(", the archive's array ", quote(name));
    return reader;
  }

 private:
  [[nodiscard]] bool has(const std::string& name) const {
    return std::find(names_.begin(), names_.end(), name) != names_.end();
  }

  SourcePtr member(const std::string& name) {
    zip_stat_t status;
    if (zip_stat(archive_.get(), (name + ".npy").c_str(), 0, &status) != 0) {
      refuse("has no array ", quote(name), "; it has ", quote_list(names_));
    }
    if (status.comp_size > static_cast<zip_uint64_t>(file_bytes_)) {
      refuse("is truncated: ", quote(name), " is listed as larger than the whole archive");
    }
    check_expansion(status.comp_size, status.size);
    return std::make_shared<Member>(archive_, status);
  }

  ReaderPtr array(const std::string& name) { return open_npy(member(name)); }

  /// As scipy.sparse.save_npz writes it.
  ReaderPtr sparse() {
    const Names format = open_npy_strings(member("format")).all();
    const std::string layout = format.size() == 1 ? format.front() : "";
    const ReaderPtr sizes = array("shape");
    if (sizes->about.rows != 2 || sizes->about.columns != 1) {
      refuse("the sparse array does not have two dimensions");
    }
    const std::vector<Index> shape = sizes->read_indices({0, 2}, Index{1} << 53, "size");
    ReaderPtr reader;
    if (layout == "csr" || layout == "csc") {
      reader = open_compressed(
          {shape[0], shape[1], layout == "csc", array("indptr"), array("indices"), array("data")});
    } else if (layout == "coo") {
      reader = open_coordinates(shape[0], shape[1], array("row"), array("col"), array("data"));
    } else if (layout == "dia") {
      reader = open_diagonals(shape[0], shape[1], *array("offsets"), array("data"));
    } else {
      refuse("holds a sparse matrix of the format ", quote(layout), "; save it after .tocsr()");
    }
    reader->about.format = "SciPy sparse " + layout;
    return with_names(reader, names("row_names"), names("column_names"));
  }

  NameList names(const std::string& name) {
    return has(name) ? open_npy_strings(member(name)) : NameList{};
  }

  Index file_bytes_;
  Archive archive_;
  Names names_;
};

}  // namespace

ReaderPtr open_npz(const Location& location, bool grid) {
  return Npz(location.path).open(location.part, grid);
}

}  // namespace sknr::io
