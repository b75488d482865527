# conda-forge's compilers, MPI and PETSc, in a folder of the project, for ./run. It needs no root.

conda_packages=(
  c-compiler cxx-compiler binutils cmake ninja pkg-config libhwy cli11 nlohmann_json fast_float
  zlib libzip liblzf cgal-cpp libpng libjpeg-turbo gtest gmock eigen 'python>=3.11' pip mpi4py)
conda_with_openmpi=('petsc=3.26=real*' 'slepc=3.26=real*' 'openmpi=5' 'hdf5=*=mpi_openmpi*')
conda_with_mpich=('petsc=3.25=real*' 'slepc=3.25=real*' mpich 'hdf5=*=mpi_mpich*')

# An activated shell has these as functions, and names the programs in variables.
conda_program() {
  type -P micromamba || type -P "${MAMBA_EXE:-mamba}" || type -P "${CONDA_EXE:-conda}"
}

conda_prefix() { echo "$PWD/.conda-$1"; }

# make_conda NAME PACKAGE... makes that environment, again whenever its list changes.
make_conda() {
  local wanted=("${@:2}") prefix program
  prefix=$(conda_prefix "$1")
  [[ $(cat "$prefix/installed-packages" 2>/dev/null) != "${wanted[*]}" ]] || return 0
  program=$(conda_program) || { say "this needs micromamba, mamba or conda" && exit 1; }
  say "installing conda-forge's packages into ${prefix##*/}"
  rm -rf "$prefix"
  "$program" create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge \
    "${wanted[@]}" >&2
  echo "${wanted[*]}" >"$prefix/installed-packages"
}

# enter_conda NAME builds with that environment from here on.
enter_conda() {
  local prefix
  prefix=$(conda_prefix "$1")
  # Nothing of the system's, or of a loaded module's, may mix in.
  unset PETSC_ARCH PYTHONHOME LD_LIBRARY_PATH PKG_CONFIG_PATH
  export PATH=$prefix/bin:$PATH CC=$prefix/bin/cc CXX=$prefix/bin/c++
  export PETSC_DIR=$prefix SLEPC_DIR=$prefix MPI_HOME=$prefix CMAKE_PREFIX_PATH=$prefix
  export PKG_CONFIG_LIBDIR=$prefix/lib/pkgconfig:$prefix/share/pkgconfig
  python_prefix=$prefix
}

# use_conda openmpi|mpich makes that stack's environment, and enters it.
use_conda() {
  local -n stack=conda_with_$1
  make_conda "$1" "${stack[@]}" "${conda_packages[@]}"
  enter_conda "$1"
}
