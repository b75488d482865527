if(NOT SKNR_COMMAND)
  return()
endif()
find_package(CLI11 2.1 QUIET)
if(NOT CLI11_FOUND OR NOT TARGET sknr_store)
  message(STATUS "CLI11 or nlohmann-json was not found, so the sknr command is not built")
  return()
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(sknr_cli OBJECT ${sources})
target_compile_definitions(sknr_cli PRIVATE SKNR_COMMAND_VERSION="${PROJECT_VERSION}")
target_link_libraries(sknr_cli PUBLIC
  $<TARGET_NAME_IF_EXISTS:sknr_timecourse> sknr_store CLI11::CLI11)
# Parsing takes no time worth saving, and optimising CLI11 is the slowest part of the build.
set_source_files_properties(parser.cpp PROPERTIES COMPILE_OPTIONS -O0)

# The command, and its twin that intercepts MPI: see critical_path.hpp.
add_executable(sknr_command critical_path/hand_over.cpp)
add_executable(sknr_critical_path critical_path/clock.cpp critical_path/interceptors.cpp)
set_target_properties(sknr_command PROPERTIES OUTPUT_NAME sknr)
set_target_properties(sknr_critical_path PROPERTIES OUTPUT_NAME sknr-critical-path)
target_link_libraries(sknr_command PRIVATE sknr_cli)
target_link_libraries(sknr_critical_path PRIVATE sknr_cli)
add_dependencies(sknr_command sknr_critical_path)
install(TARGETS sknr_command sknr_critical_path COMPONENT command)
if(SKBUILD)
  install(TARGETS sknr_critical_path RUNTIME DESTINATION ${SKBUILD_SCRIPTS_DIR} COMPONENT python)
endif()
