# What the library needs: the target sknr::petsc, which is SLEPc, PETSc and MPI, and maybe Highway.
string(CONCAT install_hint
  "On Debian or Ubuntu: apt install pkg-config libopenmpi-dev libpetsc-real-dev "
  "libslepc-real-dev. Elsewhere, set PETSC_DIR, PETSC_ARCH and SLEPC_DIR.")

find_package(PkgConfig)
if(NOT PKG_CONFIG_FOUND)
  message(FATAL_ERROR "sknr needs pkg-config, to find PETSc and SLEPc. ${install_hint}")
endif()

foreach(name PETSC_DIR PETSC_ARCH SLEPC_DIR)
  set(${name} "$ENV{${name}}" CACHE STRING "As in PETSc's and SLEPc's own makefiles")
endforeach()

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

pkg_check_modules(SKNR_SLEPC IMPORTED_TARGET SLEPc>=3.18 PETSc>=3.18)
if(NOT SKNR_SLEPC_FOUND)
  message(FATAL_ERROR "sknr needs PETSc and SLEPc, 3.18 or later. ${install_hint}")
endif()

set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI COMPONENTS C CXX)
if(NOT MPI_FOUND)
  message(FATAL_ERROR "sknr needs the MPI that PETSc was built with. ${install_hint}")
endif()

add_library(sknr::petsc INTERFACE IMPORTED)
target_link_libraries(sknr::petsc INTERFACE PkgConfig::SKNR_SLEPC MPI::MPI_CXX)

pkg_check_modules(SKNR_HIGHWAY IMPORTED_TARGET libhwy>=1.0)
if(NOT SKNR_HIGHWAY_FOUND)
  message(STATUS "Highway was not found, so the kernels are plain loops, which are slower")
endif()
