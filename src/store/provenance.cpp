#include "store/provenance.hpp"

#include <vector>

#include "support/message.hpp"

namespace sknr::store {
namespace {

/// A cost from points has two files, and so has the error that they do not go together.
std::vector<Input> culprits(Input input, const ProblemFiles& files) {
  if (files.has(input)) return {input};
  for (const Input side : {Input::source, Input::target}) {
    if (files.grid && files.has(side) && input == weights_of(side)) return {side};
  }
  if (input == Input::cost && files.has(Input::source) && files.has(Input::target)) {
    return {Input::source, Input::target};
  }
  if ((input == Input::source || input == Input::target) && files.has(Input::cost)) {
    return {Input::cost};
  }
  return {};
}

}  // namespace

io::ReadOptions read_options(const ReadFlags& flags) {
  io::ReadOptions options;
  for (const auto& [flag, value] : flags) options.set(flag, value);
  return options;
}

std::string_view role_name(Input input) {
  constexpr std::array names{"other", "source",          "target",
                             "cost",  "source_weights",  "target_weights",
                             "start", "source_features", "target_features"};
  static_assert(names.size() == static_cast<std::size_t>(Input::target_features) + 1);
  return names.at(static_cast<std::size_t>(input));
}

InputError name_files(const InputError& error, const ProblemFiles& files) {
  std::string names;
  for (const Input input : culprits(error.input(), files)) {
    names += (names.empty() ? "" : " and ") + files.locations.at(input).label();
  }
  return names.empty() ? error : InputError(message(names, ": ", error.what()));
}

}  // namespace sknr::store
