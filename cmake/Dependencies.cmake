# What the library needs: the target sknr::petsc, which is SLEPc, PETSc and MPI, and maybe Highway.
string(CONCAT install_hint
  "On Debian or Ubuntu: apt install pkg-config libopenmpi-dev libpetsc-real-dev "
  "libslepc-real-dev. Elsewhere, set PETSC_DIR, PETSC_ARCH and SLEPC_DIR.")

find_package(PkgConfig)
if(NOT PKG_CONFIG_FOUND)
  message(FATAL_ERROR "sknr needs pkg-config, to find PETSc and SLEPc. ${install_hint}")
endif()

foreach(name PETSC_DIR PETSC_ARCH SLEPC_DIR)
  if(NOT ${name})
    set(${name} "$ENV{${name}}" CACHE STRING "As in PETSc's and SLEPc's own makefiles" FORCE)
  endif()
endforeach()

# CMake keeps the libraries that it has found, and would mix them with another PETSc's.
set(petsc_choice "${PETSC_DIR}|${PETSC_ARCH}|${SLEPC_DIR}")
if(DEFINED SKNR_PETSC_CHOICE AND NOT SKNR_PETSC_CHOICE STREQUAL petsc_choice)
  message(FATAL_ERROR "${PROJECT_BINARY_DIR} was set up for another PETSc. Use a new folder.")
endif()

# Puts the .pc file under `root`, whether built in place or installed, before any other.
function(sknr_prefer_package module root)
  if(NOT ${root})
    return()
  endif()
  foreach(folder ${${root}}/${PETSC_ARCH}/lib/pkgconfig ${${root}}/lib/pkgconfig)
    if(EXISTS ${folder}/${module}.pc)
      set(ENV{PKG_CONFIG_PATH} "${folder}:$ENV{PKG_CONFIG_PATH}")
      return()
    endif()
  endforeach()
  message(FATAL_ERROR
    "${root} is '${${root}}' and PETSC_ARCH is '${PETSC_ARCH}', but there is no "
    "lib/pkgconfig/${module}.pc there.")
endfunction()
sknr_prefer_package(SLEPc SLEPC_DIR)
sknr_prefer_package(PETSc PETSC_DIR)

# Stops, with the reason, at a PETSc whose scalars are not real doubles or that has no MPI.
function(sknr_check_petsc)
  pkg_get_variable(folder PETSc includedir)
  if(NOT EXISTS "${folder}/petscconf.h")
    return()
  endif()
  file(READ ${folder}/petscconf.h defines)
  if(defines MATCHES "#define PETSC_USE_COMPLEX[ \n]")
    set(reason "has complex scalars, but costs, weights and potentials are real")
    set(remedy "--with-scalar-type=real")
  elseif(NOT defines MATCHES "#define PETSC_USE_REAL_DOUBLE[ \n]")
    set(reason "is not in double precision, but the kernels and their tolerances need doubles")
    set(remedy "--with-precision=double")
  elseif(defines MATCHES "#define PETSC_HAVE_MPIUNI[ \n]")
    set(reason "has no MPI, which sknr needs even on one rank")
    set(remedy "--with-mpi")
  else()
    return()
  endif()
  message(FATAL_ERROR
    "This PETSc ${reason}. Set PETSC_DIR and PETSC_ARCH to one configured ${remedy}. "
    "(Read from ${folder}/petscconf.h.)")
endfunction()
sknr_check_petsc()

pkg_check_modules(SKNR_SLEPC IMPORTED_TARGET SLEPc>=3.18 PETSc>=3.18)
if(NOT SKNR_SLEPC_FOUND)
  message(FATAL_ERROR "sknr needs PETSc and SLEPc, 3.18 or later. ${install_hint}")
endif()
set(SKNR_PETSC_CHOICE "${petsc_choice}" CACHE INTERNAL "")

# Where PETSc names its MPI wrapper by a full path, that MPI is the one to use.
pkg_get_variable(petsc_compiler PETSc ccompiler)
if(NOT MPI_HOME AND petsc_compiler MATCHES "^(/.*)/bin/mpi[^/]*$")
  set(MPI_HOME ${CMAKE_MATCH_1})
endif()
set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI COMPONENTS C CXX)
if(NOT MPI_FOUND)
  message(FATAL_ERROR "sknr needs the MPI that PETSc was built with. ${install_hint}")
endif()

add_library(sknr::petsc INTERFACE IMPORTED)
target_link_libraries(sknr::petsc INTERFACE PkgConfig::SKNR_SLEPC MPI::MPI_CXX)

# The library calls LAPACK too, and must use the one that PETSc does.
set(SKNR_LAPACK ${SKNR_SLEPC_STATIC_LDFLAGS})
list(FILTER SKNR_LAPACK INCLUDE REGEX "^-L|^-Wl,-rpath|lapack|blas|mkl|essl|sci_|flame|blis|armpl")
list(FILTER SKNR_LAPACK EXCLUDE REGEX "scalapack")

pkg_check_modules(SKNR_HIGHWAY IMPORTED_TARGET libhwy>=1.0)
if(NOT SKNR_HIGHWAY_FOUND)
  message(STATUS "Highway was not found, so the kernels are plain loops, which are slower")
endif()
