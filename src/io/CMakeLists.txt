# The parsers, which need neither MPI nor PETSc, so that the fuzzers can take them alone.
file(GLOB parser_sources CONFIGURE_DEPENDS bytes/*.cpp table/*.cpp formats/*.cpp text.cpp)
list(FILTER parser_sources EXCLUDE REGEX "/npz\\.cpp$")
add_library(sknr_parsers STATIC ${parser_sources})
target_include_directories(sknr_parsers PUBLIC ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/src)
find_package(Iconv REQUIRED)
target_link_libraries(sknr_parsers PRIVATE Iconv::Iconv)

file(GLOB io_sources CONFIGURE_DEPENDS *.cpp output/*.cpp)
list(FILTER io_sources EXCLUDE REGEX "/text\\.cpp$")
add_library(sknr_io STATIC ${io_sources})
target_link_libraries(sknr_io PUBLIC sknr_parsers sknr_core)

# Each library is optional, and costs only its format.
find_path(SKNR_FAST_FLOAT_DIR fast_float/fast_float.h)
if(SKNR_FAST_FLOAT_DIR)
  target_compile_definitions(sknr_parsers PRIVATE SKNR_HAVE_FAST_FLOAT)
  target_include_directories(sknr_parsers SYSTEM PRIVATE ${SKNR_FAST_FLOAT_DIR})
endif()

find_package(ZLIB)
if(ZLIB_FOUND)
  target_compile_definitions(sknr_parsers PRIVATE SKNR_HAVE_ZLIB)
  target_link_libraries(sknr_parsers PRIVATE ZLIB::ZLIB)
else()
  message(STATUS "zlib was not found, so gzipped files cannot be read")
endif()

# CGAL's readers need only its headers and Boost's, and none of its exact arithmetic.
find_path(SKNR_CGAL_DIR CGAL/IO/OFF/File_scanner_OFF.h)
find_path(SKNR_BOOST_DIR boost/version.hpp)
if(SKNR_CGAL_DIR AND SKNR_BOOST_DIR)
  file(GLOB mesh_sources CONFIGURE_DEPENDS mesh/*.cpp)
  target_sources(sknr_parsers PRIVATE ${mesh_sources})
  set_source_files_properties(${mesh_sources} PROPERTIES COMPILE_DEFINITIONS CGAL_DISABLE_GMP)
  target_include_directories(sknr_parsers SYSTEM PRIVATE ${SKNR_CGAL_DIR} ${SKNR_BOOST_DIR})
  target_compile_definitions(sknr_io PRIVATE SKNR_HAVE_CGAL)
else()
  message(STATUS "CGAL was not found, so PLY, OBJ and OFF files cannot be read")
endif()

pkg_check_modules(SKNR_LIBZIP IMPORTED_TARGET libzip>=1.2)
if(SKNR_LIBZIP_FOUND)
  target_sources(sknr_io PRIVATE formats/npz.cpp)
  target_compile_definitions(sknr_io PRIVATE SKNR_HAVE_LIBZIP)
  target_link_libraries(sknr_io PRIVATE PkgConfig::SKNR_LIBZIP)
else()
  message(STATUS "libzip was not found, so .npz files cannot be read or written")
endif()

# Debian's PETSc loads the parallel HDF5, and a program should have only one.
pkg_search_module(SKNR_HDF5 IMPORTED_TARGET hdf5-mpi>=1.10 hdf5>=1.10)
if(SKNR_HDF5_FOUND)
  file(GLOB hdf5_sources CONFIGURE_DEPENDS hdf5/*.cpp)
  target_sources(sknr_io PRIVATE ${hdf5_sources})
  target_compile_definitions(sknr_io PRIVATE SKNR_HAVE_HDF5)
  target_link_libraries(sknr_io PRIVATE PkgConfig::SKNR_HDF5)
  add_subdirectory(hdf5/helper)
  add_dependencies(sknr_io sknr_hdf5_helper)
else()
  message(STATUS "HDF5 was not found, so .h5 and .h5ad files cannot be read or written")
endif()

# Instrumented, g++'s own <regex> sets off this warning.
if(SKNR_SANITIZE AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  set_property(SOURCE formats/foreign.cpp table/names.cpp APPEND PROPERTY
    COMPILE_OPTIONS -Wno-maybe-uninitialized)
endif()
