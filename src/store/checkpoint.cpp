// The file is a Header, in version 2 a GromovHeader, and then arrays row by row, all in words of
// eight bytes. Each rank reads and writes its own rows.
#include "store/checkpoint.hpp"

#include <fcntl.h>

#include <array>
#include <bit>
#include <cstddef>

#include "cost/cost_data.hpp"
#include "io/formats/raw.hpp"
#include "io/output/shared_file.hpp"
#include "io/text.hpp"
#include "store/descriptor.hpp"
#include "store/fingerprint.hpp"
#include "store/folder.hpp"
#include "store/identity.hpp"
#include "support/message.hpp"
#include "support/naming.hpp"

namespace sknr::store {
namespace {

namespace fs = std::filesystem;

constexpr Index version_of_solves = 1;
constexpr Index version_of_gromov = 2;
constexpr std::array<char, 8> signature{'S', 'K', 'N', 'R', 'C', 'K', 'P', 'T'};
constexpr Index word = 8;

struct Header {
  std::array<char, 8> magic = signature;
  Index version = version_of_solves;
  std::uint64_t problem = 0;
  Index targets = 0;
  Index modes = 0;
  double epsilon = 0;
  std::uint64_t checksum = 0;  ///< Of the words before and after it.
};

/// The sizes of a GromovState's arrays, and its other members.
struct GromovHeader {
  Index interaction_rows = 0;
  Index interaction_columns = 0;
  Index source_terms = 0;
  Index target_terms = 0;
  Index starts_done = 0;
  Index best_start = 0;
  Index refined = 0;
};

struct Headers {
  Header common{};
  GromovHeader gromov{};

  /// Those that the file has.
  [[nodiscard]] std::vector<std::uint64_t> words() const {
    const auto all = std::bit_cast<std::array<std::uint64_t, sizeof(Headers) / word>>(*this);
    const Index size = common.version == version_of_gromov ? sizeof(Headers) : sizeof(Header);
    return {all.begin(), all.begin() + size / word};
  }
};

/// This rank's part of each, in the file's order.
std::vector<std::span<const double>> arrays_of(const Start& state) {
  if (!state.gromov) return {state.target_potential, state.target_modes.values};
  return {state.target_potential, state.target_modes.values, state.gromov->interaction.values,
          state.gromov->source_terms, state.gromov->target_terms};
}

/// Without the checksum.
Headers describe(const Communicator& comm, const Start& state, std::uint64_t problem) {
  const auto length = [&](const std::vector<double>& part) {
    return comm.sum(Index{std::ssize(part)});
  };
  Headers headers{{.version = state.gromov ? version_of_gromov : version_of_solves,
                   .problem = problem,
                   .targets = length(state.target_potential),
                   .modes = comm.max(state.target_modes.columns),
                   .epsilon = state.epsilon}};
  if (!state.gromov) return headers;
  const GromovState& more = *state.gromov;
  headers.gromov = {comm.sum(more.interaction.rows),
                    comm.max(more.interaction.columns),
                    length(more.source_terms),
                    length(more.target_terms),
                    more.starts_done,
                    more.best_start,
                    more.refined ? 1 : 0};
  return headers;
}

std::uint64_t checksum(const Communicator& comm, const Headers& headers, const Start& state) {
  Fingerprint sum;
  Index at = 0;
  for (const std::uint64_t bits : headers.words()) {
    if (comm.is_root() && at != offsetof(Header, checksum) / word) sum.add(at, bits);
    ++at;
  }
  for (const std::span<const double> part : arrays_of(state)) {
    const Range own = comm.locate(std::ssize(part));
    sum.add(at + own.begin, part);
    at += comm.max(own.end);
  }
  return sum.total(comm);
}

[[noreturn]] void refuse(const fs::path& path, const std::string& cause) {
  throw InputError(message(io::printable(path.string()), ' ', cause,
                           spelled("; to start afresh, delete it or leave out {resume}")));
}

Header read_header(const Descriptor& file, const fs::path& path) {
  Header header;
  if (file.size() < Index{sizeof(header)}) refuse(path, "is damaged: it is truncated");
  file.read_at(0, std::as_writable_bytes(std::span(&header, 1)));
  if (header.magic != signature) refuse(path, "is damaged, or is no checkpoint");
  if (header.version != version_of_solves && header.version != version_of_gromov) {
    refuse(path, message("is in format version ", header.version, ", and this sknr reads up to ",
                         version_of_gromov));
  }
  return header;
}

/// This rank's rows of an array that begins at the word `at`, which then moves past it.
Rows read_array(const Descriptor& file, const fs::path& path, Index& at, Index rows, Index columns,
                Range own) {
  const Index left = file.size() / word - at;
  if (rows < 0 || columns < 0 || (rows > 0 && columns > left / rows)) {
    refuse(path, "is damaged: it is truncated");
  }
  Rows array = Rows::zeros(own.size(), columns);
  file.read_at(word * (at + own.begin * columns), std::as_writable_bytes(std::span(array.values)));
  at += rows * columns;
  return array;
}

/// `targets` are this rank's rows of g and of the modes.
Start read_state(const Communicator& comm, const Descriptor& file, const fs::path& path,
                 Headers& headers, Range targets) {
  const Header& header = headers.common;
  Index at = sizeof(Header) / word;
  if (header.version == version_of_gromov) {
    const auto bytes = std::as_writable_bytes(std::span(&headers.gromov, 1));
    if (file.size() < word * at + std::ssize(bytes)) refuse(path, "is damaged: it is truncated");
    file.read_at(word * at, bytes);
    at += std::ssize(bytes) / word;
  }
  Start state{header.epsilon, read_array(file, path, at, header.targets, 1, targets).values};
  state.target_modes = read_array(file, path, at, header.targets, header.modes, targets);
  if (header.version != version_of_gromov) return state;

  const auto read = [&](Index rows, Index columns) {
    return read_array(file, path, at, rows, columns, comm.share(rows));
  };
  const GromovHeader& more = headers.gromov;
  state.gromov = {read(more.interaction_rows, more.interaction_columns),
                  read(more.source_terms, 1).values,
                  read(more.target_terms, 1).values,
                  more.starts_done,
                  more.best_start,
                  more.refined != 0};
  return state;
}

}  // namespace

Checkpoint::Checkpoint(const fs::path& folder, const LoadedProblem& loaded,
                       std::optional<double> interval, Warn warn)
    : comm_(loaded.problem.cost.comm()),
      path_(folder / file_name),
      problem_(identify(loaded)),
      targets_(loaded.problem.cost.data().targets().input),
      interval_(interval.value_or(usual_interval)),
      warn_(std::move(warn)) {}

Checkpoint::Checkpoint(const fs::path& folder, const Communicator& comm,
                       const GromovProblem& problem, const GromovOptions& options,
                       std::optional<double> interval, Warn warn)
    : comm_(comm),
      path_(folder / file_name),
      problem_(identify(comm, problem, options)),
      interval_(interval.value_or(usual_interval)),
      warn_(std::move(warn)) {}

bool Checkpoint::is_due() {
  if (!comm_.is_root() || since_last_.seconds() < interval_) return false;
  since_last_ = {};
  return true;
}

bool Checkpoint::try_save(const Start& state) {
  bool saved = true;
  try {
    save(state);
  } catch (const Error& error) {
    if (warn_) warn_(message("no checkpoint was saved: ", error.what()));
    saved = false;
  }
  since_last_ = {};
  return saved;
}

void Checkpoint::save(const Start& state) const {
  Headers headers = describe(comm_, state, problem_);
  headers.common.checksum = checksum(comm_, headers, state);

  FolderWriter folder(comm_, path_.parent_path());
  io::SharedFile file(comm_, folder.draft(file_name));
  file.append_once(io::bytes_of<std::uint64_t>(headers.words()));
  for (const std::span<const double> part : arrays_of(state)) file.append(io::bytes_of(part));
  file.commit();
  folder.commit({file_name});
}

std::optional<Start> Checkpoint::load() const {
  std::error_code ignored;
  if (!comm_.any(fs::exists(path_.parent_path(), ignored))) return std::nullopt;
  const FolderReader folder(comm_, path_.parent_path());
  const fs::path found = folder.find(file_name);
  if (!comm_.any(fs::exists(found, ignored))) return std::nullopt;
  Headers headers;
  Start state;
  comm_.together([&] {
    const Descriptor file(found, O_RDONLY | O_NONBLOCK, path_.string());
    const Header& header = headers.common = read_header(file, path_);
    if (header.problem != problem_ || (targets_ && header.targets != targets_->size())) {
      refuse(path_,
             targets_ ? "is from another problem: the inputs, metric, epsilon, scale or rho differ"
                      : "is from another problem: the inputs, alpha, epsilon, scale, rho, mass, "
                        "restarts or seed differ");
    }
    const Range own = targets_ ? targets_->own() : comm_.share(header.targets);
    state = read_state(comm_, file, path_, headers, own);
  });
  if (comm_.any(checksum(comm_, headers, state) != headers.common.checksum)) {
    refuse(path_, "is damaged: its checksum is wrong");
  }
  return state;
}

void Checkpoint::discard() const {
  if (!comm_.is_root()) return;
  try {
    const Descriptor file(path_, O_RDONLY | O_NONBLOCK, path_.string());
    std::error_code ignored;
    if (read_header(file, path_).problem == problem_) fs::remove(path_, ignored);
  } catch (const Error&) {
    return;  // There is none, or none that is known to be this problem's.
  }
}

}  // namespace sknr::store
