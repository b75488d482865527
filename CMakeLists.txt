cmake_minimum_required(VERSION 3.20)
project(sknr VERSION 0.1.0 LANGUAGES C CXX
  DESCRIPTION "Entropic optimal transport on MPI, PETSc and SLEPc")
list(APPEND CMAKE_MODULE_PATH ${PROJECT_SOURCE_DIR}/cmake)
include(GNUInstallDirs)

option(SKNR_COMMAND "Build the sknr command, and the file formats that it reads" ON)
option(SKNR_PYTHON "Build the Python module" OFF)
option(BUILD_TESTING "Build the examples, and the tests if GoogleTest is found" ON)
option(SKNR_WERROR "Treat warnings as errors" OFF)
option(SKNR_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

include(CompilerSettings)
include(Dependencies)

function(sknr_add_folders)
  foreach(folder IN LISTS ARGN)
    if(EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/${folder}/CMakeLists.txt)
      add_subdirectory(${folder})
    endif()
  endforeach()
endfunction()

# The library is compiled once. The command, the Python module and the tests link the static
# sknr_core, which keeps its internals in reach; applications link the shared sknr::sknr.
set(core_folders support parallel simd geometry cost kernel solver coupling problems settings capi)
list(TRANSFORM core_folders REPLACE ".+" "src/\\0/*.cpp" OUTPUT_VARIABLE core_patterns)
file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS ${core_patterns})
add_library(sknr_core STATIC ${core_sources})
target_include_directories(sknr_core PUBLIC include src)
find_package(Threads REQUIRED)
set(core_libraries Threads::Threads ${CMAKE_DL_LIBS} ${SKNR_LAPACK})
if(SKNR_HIGHWAY_FOUND)
  target_compile_definitions(sknr_core PUBLIC SKNR_HAVE_HIGHWAY)
  list(APPEND core_libraries PkgConfig::SKNR_HIGHWAY)
endif()
target_link_libraries(sknr_core PUBLIC sknr::petsc ${core_libraries})

include(SharedLibrary)

if(SKNR_COMMAND OR SKNR_PYTHON)
  sknr_add_folders(src/io src/store src/timecourse src/cli)
endif()

# What users need, without the tests and examples.
add_custom_target(sknr_products)
add_dependencies(sknr_products sknr_shared)
if(TARGET sknr_command)
  add_dependencies(sknr_products sknr_command)
endif()

if(SKNR_PYTHON)
  sknr_add_folders(src/python)
endif()
if(BUILD_TESTING)
  enable_testing()
  sknr_add_folders(examples)
  add_subdirectory(tests)
endif()
