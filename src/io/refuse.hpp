#pragma once

#include "sknr/error.hpp"
#include "support/message.hpp"

namespace sknr::io {

/// Throws InputError. A reader gives the position and the cause, without the file's name.
template <class... Parts>
[[noreturn]] void refuse(const Parts&... parts) {
  throw InputError(message(parts...));
}

/// Runs `work`, and puts `label` before the message of any InputError.
template <class Work>
auto about_file(const std::string& label, Work work) {
  try {
    return work();
  } catch (const InputError& error) {
    refuse(label, ": ", error.what());
  }
}

}  // namespace sknr::io
