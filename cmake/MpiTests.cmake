file(STRINGS ${CMAKE_CURRENT_LIST_DIR}/mpirun.env SKNR_TEST_ENVIRONMENT REGEX "^[A-Z]")
if(SKNR_SANITIZE)
  # Open MPI leaks from modules that it has unloaded, which no suppression can name.
  list(APPEND SKNR_TEST_ENVIRONMENT ASAN_OPTIONS=detect_leaks=0)
endif()

# sknr_add_mpi_test(NAME [RANKS 1 2 3] COMMAND program arguments...)
# Adds the tests NAME.1, NAME.2 and so on, each under mpirun.
function(sknr_add_mpi_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "RANKS;COMMAND")
  if(NOT arg_RANKS)
    set(arg_RANKS 1 2 3)
  endif()
  foreach(ranks IN LISTS arg_RANKS)
    add_test(NAME ${name}.${ranks} COMMAND
      ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks} ${MPIEXEC_PREFLAGS} ${arg_COMMAND})
    set_tests_properties(${name}.${ranks} PROPERTIES
      ENVIRONMENT "${SKNR_TEST_ENVIRONMENT}" PROCESSORS ${ranks} TIMEOUT 900)
  endforeach()
endfunction()

# sknr_add_gtest(NAME [SOURCES files...] [LIBRARIES targets...] [RANKS 1 2 3])
# Adds the GoogleTest program NAME_test, by default from this folder's *.cpp, and its tests.
function(sknr_add_gtest name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES;RANKS")
  if(NOT arg_SOURCES)
    file(GLOB arg_SOURCES CONFIGURE_DEPENDS *.cpp)
  endif()
  add_executable(${name}_test ${arg_SOURCES})
  target_link_libraries(${name}_test PRIVATE sknr_test_main ${arg_LIBRARIES})
  # Optimising GoogleTest's macros costs more time than it saves.
  target_compile_options(${name}_test PRIVATE -Og)
  sknr_add_mpi_test(${name} RANKS ${arg_RANKS} COMMAND $<TARGET_FILE:${name}_test>)
endfunction()
