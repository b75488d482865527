#include "parallel/blas_threads.hpp"

#include <dlfcn.h>

#include <cstdlib>

namespace sknr {
namespace {

int blas_threads() {
  static void* const get = openblas_function("openblas_get_num_threads");
  return get != nullptr ? reinterpret_cast<int (*)()>(get)() : 1;
}

void set_blas_threads(int count) {
  static void* const set = openblas_function("openblas_set_num_threads");
  if (set != nullptr && count != blas_threads()) reinterpret_cast<void (*)(int)>(set)(count);
}

}  // namespace

void* openblas_function(const std::string& name) {
  // The wheel's own copy has a prefix: see packaging/wheel/elf.py.
  void* const bundled = dlsym(RTLD_DEFAULT, ("sknr_" + name).c_str());
  return bundled != nullptr ? bundled : dlsym(RTLD_DEFAULT, name.c_str());
}

void use_one_blas_thread() {
  if (std::getenv("OPENBLAS_NUM_THREADS") == nullptr) set_blas_threads(1);
}

OneBlasThread::OneBlasThread() : before_(blas_threads()) { use_one_blas_thread(); }

OneBlasThread::~OneBlasThread() { set_blas_threads(before_); }

}  // namespace sknr
