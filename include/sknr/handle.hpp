#pragma once

#include <petscmat.h>

#include <utility>

namespace sknr {

/// Owns one reference to a PETSc object, such as Handle<Mat>. It must not outlive PETSc.
template <class Object>
class Handle {
 public:
  Handle() = default;
  Handle(const Handle&) = delete;
  Handle(Handle&& other) noexcept : object_(other.release()) {}
  Handle& operator=(const Handle&) = delete;
  Handle& operator=(Handle&& other) noexcept {
    std::swap(object_, other.object_);
    return *this;
  }
  ~Handle() { reset(); }

  /// Takes a new reference to an object that someone else owns.
  static Handle share(Object object) {
    Handle handle;
    handle.object_ = object;
    static_cast<void>(PetscObjectReference(handle.base()));
    return handle;
  }

  operator Object() const { return object_; }
  [[nodiscard]] Object get() const { return object_; }
  [[nodiscard]] PetscObject base() const { return reinterpret_cast<PetscObject>(object_); }

  /// Where a PETSc constructor writes its object: MatCreate(comm, handle.put()).
  Object* put() {
    reset();
    return &object_;
  }

  /// Hands the reference to the caller.
  Object release() { return std::exchange(object_, nullptr); }

 private:
  void reset() {
    if (object_ != nullptr && !PetscFinalizeCalled) {
      static_cast<void>(PetscObjectDereference(base()));
    }
    object_ = nullptr;
  }

  Object object_ = nullptr;
};

}  // namespace sknr
