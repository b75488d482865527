// The threads of the OpenBLAS that sknr calls. With another BLAS, nothing here has an effect.
#pragma once

#include <string>

namespace sknr {

/// A function of that OpenBLAS, or null.
void* openblas_function(const std::string& name);

/// Ranks already fill the cores. A thread count that the user chose stands.
void use_one_blas_thread();

/// One BLAS thread while it lives, in a process where others, such as NumPy, may share the BLAS.
class OneBlasThread {
 public:
  OneBlasThread();
  OneBlasThread(const OneBlasThread&) = delete;
  OneBlasThread& operator=(const OneBlasThread&) = delete;
  ~OneBlasThread();

 private:
  int before_;
};

}  // namespace sknr
