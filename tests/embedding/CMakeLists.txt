# The library as an application sees it: shared, installed, and called from C.

add_executable(guest guest.c)
target_link_libraries(guest PRIVATE sknr::sknr ${CMAKE_DL_LIBS} m)
sknr_add_mpi_test(guest COMMAND $<TARGET_FILE:guest>)

add_executable(time_c_interface time_c_interface.c)
target_link_libraries(time_c_interface PRIVATE sknr::sknr)

# sknr_add_check(STEP [fixture properties...]) runs that function of check.sh.
function(sknr_add_check step)
  add_test(NAME embedding.${step} COMMAND bash ${CMAKE_CURRENT_SOURCE_DIR}/check.sh ${step})
  set(environment ${SKNR_TEST_ENVIRONMENT}
    SOURCE=${PROJECT_SOURCE_DIR} BUILD=${PROJECT_BINARY_DIR} WORK=${CMAKE_CURRENT_BINARY_DIR}/work
    LIBDIR=${CMAKE_INSTALL_LIBDIR} CMAKE=${CMAKE_COMMAND} MPICC=${MPI_C_COMPILER}
    MPIEXEC=${MPIEXEC_EXECUTABLE})
  set_tests_properties(embedding.${step} PROPERTIES ENVIRONMENT "${environment}" TIMEOUT 900 ${ARGN})
endfunction()

sknr_add_check(an_unfit_petsc_is_refused)
# An application would need the sanitizers too, to load an instrumented library.
if(SKNR_SANITIZE)
  return()
endif()

sknr_add_check(install_move_and_build_examples FIXTURES_SETUP installed)
set(steps
  only_the_public_interface_is_exported
  pkg_config_is_enough_to_link
  a_project_in_c_alone_finds_the_package
  examples_run_without_leaks
  help_lists_the_options
  a_warm_step_takes_half_the_passes)
if(TARGET sknr_command)
  list(APPEND steps the_command_runs_from_the_prefix)
endif()
foreach(step IN LISTS steps)
  sknr_add_check(${step} FIXTURES_REQUIRED installed)
endforeach()
