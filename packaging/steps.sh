# The ways to install sknr, for ./run: each is built, and then tried as a user would.

source packaging/wheel/libraries.sh

# compile_wheel NAME [OPTION...] compiles for the Python of that conda environment. The result, in
# build-wheel/compiled, still loads its libraries from .conda-wheel.
compile_wheel() {
  local python_prefix
  python_prefix=$(conda_prefix "$1")
  install_python_group wheel-build
  say "compiling for $("$python_prefix/bin/python" --version)"
  # The C++ library is linked in, and hidden, since a system's may be older than the compiler's.
  CMAKE_BUILD_PARALLEL_LEVEL=$jobs CXXFLAGS=-ffunction-sections \
    LDFLAGS='-static-libstdc++ -Wl,--exclude-libs,ALL,--gc-sections,--as-needed,-z,now' \
    "$python_prefix/bin/pip" wheel --quiet --no-deps --no-build-isolation \
    --wheel-dir build-wheel/compiled -C build-dir="build-wheel/$1" "${@:2}" .
}

# nanobind's stable ABI begins at Python 3.12, so the wheel has a second module for 3.11.
build_wheel() (
  make_conda wheel-3.11 python=3.11 pip
  use_wheel_libraries
  rm -rf build-wheel/compiled dist/sknr-*.whl
  compile_wheel wheel -C wheel.py-api=cp312
  compile_wheel wheel-3.11
  python packaging/wheel/bundle.py build-wheel/compiled/*.whl --out dist --glibc $oldest_glibc \
    --requires "mpich>=$oldest_mpich"
)

# Debian with nothing but Python, in which the tests install the wheel.
make_bare_system() {
  local root=build-wheel/bare-system
  [[ ! -e $root/complete ]] || return 0
  install_packages debootstrap util-linux mount
  say "making a bare system in $root"
  rm -rf $root
  debootstrap --variant=minbase --include=python3-venv bookworm $root >$root.log
  touch $root/complete
}

try_wheel() {
  if ((EUID == 0)); then make_bare_system; fi
  # A petsc4py with a PETSc, an HDF5 and an OpenBLAS of its own, and the launcher of another MPI.
  make_conda wheel-petsc4py petsc4py 'petsc=*=real*' mpich mpi4py h5py scipy threadpoolctl pip
  make_conda wheel-openmpi openmpi=5
  python_prefix=$PWD/.venv-ecosystem
  install_python_group ecosystem
  python_prefix=$(conda_prefix wheel)
  install_python_group wheel-test
  "$python_prefix/bin/python" -m pytest -rs tests/wheel
}

make_wheel() {
  build_wheel
  try_wheel
  say "built and tried $(echo dist/sknr-*.whl)"
}

# rattler-build installs the package into a new environment, and runs the recipe's tests there.
make_conda_package() {
  make_conda rattler rattler-build
  mkdir -p dist/conda
  "$(conda_prefix rattler)/bin/rattler-build" build --recipe packaging/conda --channel conda-forge \
    --output-dir dist/conda
}

# It installs the last commit, and not the working tree.
test_git() {
  provide "${build_packages[@]}" "${python_packages[@]}"
  python_prefix=$PWD/.venv-git
  python3 -m venv --clear "$python_prefix"
  CMAKE_BUILD_PARALLEL_LEVEL=$jobs "$python_prefix/bin/pip" install "git+file://$PWD" mpi4py
  use_mpirun_environment
  PATH=$python_prefix/bin:$PATH bash packaging/try_installed.sh
}
