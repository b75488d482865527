# The package and the command, on conda-forge's PETSc and MPI. variants.yaml chooses the versions.
context:
  version: 0.1.0

package:
  name: sknr
  version: ${{ version }}

source:
  path: ../..

build:
  number: 0
  string: py${{ python | version_to_buildstring }}_${{ mpi }}_h${{ hash }}_0
  script:
    # conda-forge's nanobind is older than 3.1. It is only compiled in, so PyPI's will do.
    - PIP_NO_INDEX=false $PYTHON -m pip install --target nanobind 'nanobind>=3.1,<4'
    - export PYTHONPATH=$PWD/nanobind PETSC_DIR=$PREFIX SLEPC_DIR=$PREFIX MPI_HOME=$PREFIX
    - export CMAKE_GENERATOR=Ninja CMAKE_BUILD_PARALLEL_LEVEL=$CPU_COUNT
    - $PYTHON -m pip install --verbose --no-deps --no-build-isolation .

requirements:
  build:
    - ${{ compiler("c") }}
    - ${{ compiler("cxx") }}
    - ${{ stdlib("c") }}
    - cmake
    - ninja
    - pkg-config
  host:
    - python
    - pip
    - scikit-build-core >=0.11
    - ${{ mpi }}
    - petsc * real_*
    - slepc * real_*
    - libblas
    - liblapack
    - hdf5 * mpi_${{ mpi }}_*
    - cgal-cpp
    - cli11
    - fast_float
    - libboost-headers
    - libhwy
    - libiconv
    - libjpeg-turbo
    - liblzf
    - libpng
    - libzip
    - nlohmann_json
    - zlib
  run:
    - python
    - libopenblas
    - numpy >=1.24
    - scipy >=1.11
  ignore_run_exports:
    from_package:
      - cgal-cpp

tests:
  - script:
      - python -c "import sknr; assert sknr.__version__ == '${{ version }}'"
      - | # Here NumPy has the same OpenBLAS as sknr, and must get its threads back.
        python -c "
        import sknr, threadpoolctl
        threadpoolctl.threadpool_limits(2)
        sknr.solve([0, 1], [2, 3])
        assert {pool['num_threads'] for pool in threadpoolctl.threadpool_info()} == {2}"
      - set -a && source cmake/mpirun.env && set +a
      - bash packaging/try_installed.sh
    files:
      source:
        - cmake/mpirun.env
        - packaging/try_installed.sh
    requirements:
      run:
        - mpi4py
        - threadpoolctl

about:
  summary: Entropic optimal transport that converges at small epsilon, on MPI, PETSc and SLEPc
