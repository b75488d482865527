// The file is a Header, then g, then the modes row by row, all in words of eight bytes. Each rank
// reads and writes its own rows.
#include "store/checkpoint.hpp"

#include <fcntl.h>

#include <array>
#include <bit>

#include "io/formats/raw.hpp"
#include "io/output/shared_file.hpp"
#include "io/text.hpp"
#include "sknr/settings.hpp"
#include "store/descriptor.hpp"
#include "store/fingerprint.hpp"
#include "store/folder.hpp"
#include "support/message.hpp"
#include "support/naming.hpp"

namespace sknr::store {
namespace {

namespace fs = std::filesystem;

constexpr Index format_version = 1;
constexpr std::array<char, 8> signature{'S', 'K', 'N', 'R', 'C', 'K', 'P', 'T'};
constexpr Index word = 8;

struct Header {
  std::array<char, 8> magic = signature;
  Index version = format_version;
  std::uint64_t problem = 0;
  Index targets = 0;
  Index modes = 0;
  double epsilon = 0;
  std::uint64_t checksum = 0;  ///< Of the words before and after it.

  /// Where a target's potential and its row of the modes are, in words from the file's start.
  static Index potential_at(Index target) { return sizeof(Header) / word + target; }
  [[nodiscard]] Index modes_at(Index target) const {
    return potential_at(targets) + target * modes;
  }
};

/// All that decides the answer, and nothing of how it is found.
std::uint64_t identify(const LoadedProblem& loaded) {
  std::string text(name_of(loaded.provenance.files.metric));
  for (const auto& [input, print] : loaded.provenance.fingerprints) {
    text += message(' ', role_name(input), '=', print);
  }
  const Problem& problem = loaded.problem;
  text += message(' ', problem.epsilon ? show_number(*problem.epsilon) : "auto", ' ',
                  name_of(problem.scale), ' ', show_number(problem.rho.source), ' ',
                  show_number(problem.rho.target), ' ', problem.normalize);
  Fingerprint sum;
  sum.add(text);
  return sum.value();
}

std::uint64_t checksum(const Communicator& comm, const Header& header, const Start& state,
                       Range own) {
  Fingerprint sum;
  if (comm.is_root()) {
    const auto words = std::bit_cast<std::array<std::uint64_t, sizeof(Header) / word>>(header);
    for (Index at = 0; at + 1 < std::ssize(words); ++at) sum.add(at, words[at]);
  }
  sum.add(Header::potential_at(own.begin), state.target_potential);
  sum.add(header.modes_at(own.begin), state.target_modes.values);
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
  if (header.version != format_version) {
    refuse(path, message("is in format version ", header.version, ", and this sknr reads ",
                         format_version));
  }
  return header;
}

}  // namespace

Checkpoint::Checkpoint(const fs::path& folder, const LoadedProblem& loaded,
                       std::optional<double> interval, Warn warn)
    : comm_(loaded.problem.cost.comm()),
      path_(folder / file_name),
      problem_(identify(loaded)),
      targets_(loaded.problem.cost.targets()),
      own_(loaded.problem.cost.local_targets()),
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
  Header header{.problem = problem_,
                .targets = targets_,
                .modes = comm_.max(state.target_modes.columns),
                .epsilon = state.epsilon};
  header.checksum = checksum(comm_, header, state, own_);

  FolderWriter folder(comm_, path_.parent_path());
  io::SharedFile file(comm_, folder.draft(file_name));
  file.append_once(io::bytes_of<Header>(std::span(&header, 1)));
  file.append(io::bytes_of<double>(state.target_potential));
  file.append(io::bytes_of<double>(state.target_modes.values));
  file.commit();
  folder.commit({file_name});
}

std::optional<Start> Checkpoint::load() const {
  std::error_code ignored;
  if (!comm_.any(fs::exists(path_.parent_path(), ignored))) return std::nullopt;
  const FolderReader folder(comm_, path_.parent_path());
  const fs::path found = folder.find(file_name);
  if (!comm_.any(fs::exists(found, ignored))) return std::nullopt;
  Header header;
  Start state;
  comm_.together([&] {
    const Descriptor file(found, O_RDONLY | O_NONBLOCK, path_.string());
    header = read_header(file, path_);
    if (header.problem != problem_ || header.targets != targets_) {
      refuse(path_, "is from another problem: the inputs, metric, epsilon, scale or rho differ");
    }
    const Index words = file.size() / word;
    if (header.modes < 0 || header.modes > words / targets_ || header.modes_at(targets_) > words) {
      refuse(path_, "is damaged: it is truncated");
    }
    state = {header.epsilon, std::vector<double>(own_.size()),
             Rows::zeros(own_.size(), header.modes)};
    file.read_at(word * Header::potential_at(own_.begin),
                 std::as_writable_bytes(std::span(state.target_potential)));
    file.read_at(word * header.modes_at(own_.begin),
                 std::as_writable_bytes(std::span(state.target_modes.values)));
  });
  if (comm_.any(checksum(comm_, header, state, own_) != header.checksum)) {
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
