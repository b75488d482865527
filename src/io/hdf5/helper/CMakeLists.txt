# The program that reads HDF5 files. The command and Python's module each look for it beside them.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(sknr_hdf5_helper ${sources} ../node.cpp)
set_target_properties(sknr_hdf5_helper PROPERTIES OUTPUT_NAME sknr-hdf5)
# It never starts MPI, but a parallel HDF5 includes mpi.h.
target_link_libraries(sknr_hdf5_helper PRIVATE sknr_parsers PkgConfig::SKNR_HDF5 MPI::MPI_CXX)

pkg_check_modules(SKNR_LZF IMPORTED_TARGET liblzf)
if(SKNR_LZF_FOUND)
  target_compile_definitions(sknr_hdf5_helper PRIVATE SKNR_HAVE_LZF)
  target_link_libraries(sknr_hdf5_helper PRIVATE PkgConfig::SKNR_LZF)
else()
  message(STATUS "liblzf was not found, so HDF5 data compressed with lzf cannot be read")
endif()

install(TARGETS sknr_hdf5_helper COMPONENT command)
if(SKBUILD)
  install(TARGETS sknr_hdf5_helper RUNTIME DESTINATION sknr COMPONENT python)
  install(TARGETS sknr_hdf5_helper RUNTIME DESTINATION ${SKBUILD_SCRIPTS_DIR} COMPONENT python)
elseif(SKNR_PYTHON)
  file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/python/sknr)
  file(CREATE_LINK ../../bin/sknr-hdf5 ${PROJECT_BINARY_DIR}/python/sknr/sknr-hdf5 SYMBOLIC)
endif()
