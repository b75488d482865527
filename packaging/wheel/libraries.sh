# The compilers and libraries that the wheel is made from, all in .conda-wheel.

# PyPI's MPIs all need glibc 2.28, so a wheel for an older one would serve nobody.
oldest_glibc=2.28
wheel_packages=(
  gcc=14 gxx=14 "sysroot_linux-64=$oldest_glibc" binutils cmake make ninja pkg-config ccache
  'patchelf>=0.19' libhwy cli11 nlohmann_json fast_float zlib libzip liblzf cgal-cpp libpng
  libjpeg-turbo 'hdf5-static=1.12=nompi*' 'openblas=*=pthreads*' python=3.12 pip setuptools)
petsc_version=3.25.6
slepc_version=3.25.2

# Whatever is built against this MPICH runs on the later ones.
oldest_mpich=4.1.3

# unpack_source NAME VERSION FOLDER takes a source package from PyPI.
unpack_source() {
  pip download --quiet --no-deps --no-binary :all: --no-build-isolation --dest "$3" "$1==$2"
  tar -xzf "$3/$1-$2.tar.gz" -C "$3"
}

# conda-forge's PETSc would bring hypre, MUMPS and dozens more. sknr's hot loops are its own and
# OpenBLAS's, so this one is optimised for size.
build_petsc() (
  cd "$1/petsc-$petsc_version"
  unset PETSC_DIR CC CXX
  python configure --prefix="$python_prefix" --with-cc=mpicc --with-cxx=0 --with-fc=0 \
    --with-blaslapack-lib="-L$python_prefix/lib -lopenblas" --with-debugging=0 --COPTFLAGS=-Os \
    --with-cudac=0 --with-x=0 --with-make-np="$jobs" --with-make-load=1000
  make all
  make install
  # Without C++ it needs no recent libstdc++, but then its headers lack these for a C++ caller.
  printf '#define %s\n' 'PETSC_FUNCTION_NAME_CXX __func__' 'PETSC_CXX_RESTRICT __restrict' \
    >>"$python_prefix/include/petscconf.h"
)

build_slepc() (
  cd "$1/slepc-$slepc_version"
  export SLEPC_DIR=$PWD
  python configure --prefix="$python_prefix"
  make all
  make install
)

# conda-forge's shared HDF5 needs curl, Kerberos and more, only to read from S3.
link_hdf5_without_s3() {
  local lib=$python_prefix/lib
  cp "$lib/libhdf5.a" "$1"
  ar d "$1/libhdf5.a" H5FDros3.o H5FDs3comms.o
  cc -shared -o "$lib/libhdf5_local.so" -Wl,-soname,libhdf5_local.so,--no-undefined \
    -Wl,--whole-archive "$1/libhdf5.a" -Wl,--no-whole-archive -lsz -lz -lm -ldl -pthread
  printf '%s\n' 'Name: HDF5' 'Description: HDF5 for local files' 'Version: 1.12' \
    "Libs: -L$lib -lhdf5_local" >"$lib/pkgconfig/hdf5.pc"
}

# Links OpenBLAS again, with only its routines for doubles and what PETSc calls: 6 MB less.
trim_openblas() {
  local lib=$python_prefix/lib wanted
  # dsecnd is a clock, which needs libgfortran.
  mapfile -t wanted < <({
    nm -DP --defined-only "$lib/libopenblas.so" | grep -E '^(d\w+_|openblas_\w+) '
    nm -DP --undefined-only "$lib"/lib{petsc,slepc}.so | grep -E '^[a-z0-9]+_ '
  } | sed '/^dsecnd_/d; s/^/-Wl,-u,/; s/ .*//')
  rm -f "$lib/libopenblas.so.0"
  cc -shared -o "$lib/libopenblas.so.0" -Wl,-soname,libopenblas.so.0,--no-undefined,-z,noexecstack \
    "${wanted[@]}" "$lib/libopenblas.a" -lm -pthread -O2 -fPIC -x c - <<'END'
/* Fortran's a // b, which is all that LAPACK needs of libgfortran. */
#include <stddef.h>
void _gfortran_concat_string(size_t size, char* to, size_t m, char* a, size_t n, char* b) {
  for (size_t k = 0; k < size; ++k) to[k] = k < m ? a[k] : k < m + n ? b[k - m] : ' ';
}
END
}

# Makes the environment, again whenever this file changes, and enters it.
use_wheel_libraries() {
  local recipe=${BASH_SOURCE[0]} stamp sources
  stamp=$(conda_prefix wheel)/built-libraries
  CONDA_OVERRIDE_GLIBC=$oldest_glibc make_conda wheel "${wheel_packages[@]}"
  enter_conda wheel
  export MPICH_CC=$CC MPICH_CXX=$CXX
  cmp -s "$recipe" "$stamp" && return

  sources=$python_prefix/sources
  say "building PETSc and SLEPc, once; see ${sources#"$PWD/"}/log"
  rm -rf "$sources" && mkdir "$sources"
  pip install --quiet --root-user-action ignore "mpich==$oldest_mpich"
  {
    link_hdf5_without_s3 "$sources"
    unpack_source petsc $petsc_version "$sources"
    unpack_source slepc $slepc_version "$sources"
    build_petsc "$sources"
    build_slepc "$sources"
    trim_openblas
    # PETSc links it wherever it exists, and never calls it.
    patchelf --remove-needed libquadmath.so.0 "$python_prefix"/lib/lib{petsc,slepc}.so
  } >"$sources/log"
  cp "$recipe" "$stamp"
}
