cmake_minimum_required(VERSION 3.20)
project(sknr VERSION 0.1.0 LANGUAGES C CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
add_compile_options(-Wall -Wextra -Wshadow -Wpedantic)

set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI REQUIRED COMPONENTS CXX)
find_package(PkgConfig REQUIRED)
pkg_check_modules(SLEPC REQUIRED IMPORTED_TARGET SLEPc PETSc)
pkg_check_modules(HWY REQUIRED IMPORTED_TARGET libhwy)

file(GLOB core_sources CONFIGURE_DEPENDS
  src/parallel/*.cpp src/simd/*.cpp src/cost/*.cpp src/kernel/*.cpp src/spectrum/*.cpp
  src/solver/*.cpp src/coupling/*.cpp)
add_library(sknr_core STATIC ${core_sources})
target_include_directories(sknr_core PUBLIC include src)
target_link_libraries(sknr_core PUBLIC PkgConfig::SLEPC MPI::MPI_CXX PkgConfig::HWY ${CMAKE_DL_LIBS})

enable_testing()
add_subdirectory(tests)
