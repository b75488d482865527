#pragma once

#include "sknr/error.hpp"
#include "support/message.hpp"
#include "support/naming.hpp"

namespace sknr::io {

/// Throws InputError. A reader gives the position and the cause, without the file's name.
template <class... Parts>
[[noreturn]] void refuse(const Parts&... parts) {
  throw InputError(message(parts...));
}

}  // namespace sknr::io
