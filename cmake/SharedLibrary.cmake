# libsknr.so, from sknr_core's objects, and what installs with it.
include(CMakePackageConfigHelpers)

add_library(sknr_shared SHARED $<TARGET_OBJECTS:sknr_core>)
add_library(sknr::sknr ALIAS sknr_shared)
set(exports ${CMAKE_CURRENT_LIST_DIR}/exports.map)
# Before version 1, a new minor version may change the layout of the C++ structs.
set_target_properties(sknr_shared PROPERTIES
  OUTPUT_NAME sknr
  EXPORT_NAME sknr
  VERSION ${PROJECT_VERSION}
  SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR}
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib
  LINKER_LANGUAGE CXX
  LINK_DEPENDS ${exports})
if(NOT APPLE)
  target_link_options(sknr_shared PRIVATE LINKER:--version-script=${exports})
endif()
target_include_directories(sknr_shared INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_link_libraries(sknr_shared PUBLIC sknr::petsc PRIVATE ${core_libraries})

install(TARGETS sknr_shared EXPORT sknrTargets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY include/sknr TYPE INCLUDE)

# Both package files name the very PETSc and SLEPc of this build. Looking them up again could find
# one with other indices, which would link and then crash.
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/sknr)
install(EXPORT sknrTargets NAMESPACE sknr:: DESTINATION ${package_folder})
configure_file(cmake/sknrConfig.cmake.in sknrConfig.cmake @ONLY)
write_basic_package_version_file(sknrConfigVersion.cmake COMPATIBILITY SameMinorVersion)
install(FILES ${PROJECT_BINARY_DIR}/sknrConfig.cmake ${PROJECT_BINARY_DIR}/sknrConfigVersion.cmake
  DESTINATION ${package_folder})

function(sknr_install_pkg_config)
  set(here ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig)
  file(RELATIVE_PATH to_prefix ${here} ${CMAKE_INSTALL_PREFIX})
  file(RELATIVE_PATH to_headers ${here} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
  list(TRANSFORM SKNR_SLEPC_INCLUDE_DIRS PREPEND -I OUTPUT_VARIABLE petsc_cflags)
  list(TRANSFORM SKNR_SLEPC_LIBRARY_DIRS PREPEND -Wl,-rpath, OUTPUT_VARIABLE petsc_rpaths)
  list(JOIN petsc_cflags " " petsc_cflags)
  string(JOIN " " petsc_libs ${petsc_rpaths} ${SKNR_SLEPC_LDFLAGS})
  configure_file(cmake/sknr.pc.in sknr.pc @ONLY)
  install(FILES ${PROJECT_BINARY_DIR}/sknr.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endfunction()
sknr_install_pkg_config()
