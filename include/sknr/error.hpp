#pragma once

#include <stdexcept>
#include <string>

#include "sknr/export.h"

namespace sknr {

/// A failure that is not the input's fault, such as a PETSc error or a full disk.
class SKNR_EXPORT Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The part of a problem that an InputError is about, so that a front can name its file.
enum class Input {
  other,
  source,
  target,
  cost,
  source_weights,
  target_weights,
  start,
  source_features,
  target_features
};

/// Bad input. A collective function throws the same one on every rank. Positions count from 0.
class SKNR_EXPORT InputError : public Error {
 public:
  explicit InputError(const std::string& message, Input input = Input::other)
      : Error(message), input_(input) {}

  [[nodiscard]] Input input() const { return input_; }

 private:
  Input input_;
};

}  // namespace sknr
