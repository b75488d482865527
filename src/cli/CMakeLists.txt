if(NOT SKNR_COMMAND)
  return()
endif()
find_package(CLI11 2.1 QUIET)
if(NOT CLI11_FOUND OR NOT TARGET sknr_store)
  message(STATUS "CLI11 or nlohmann-json was not found, so the sknr command is not built")
  return()
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(sknr_command ${sources})
set_target_properties(sknr_command PROPERTIES OUTPUT_NAME sknr)
target_compile_definitions(sknr_command PRIVATE SKNR_COMMAND_VERSION="${PROJECT_VERSION}")
target_link_libraries(sknr_command PRIVATE
  $<TARGET_NAME_IF_EXISTS:sknr_timecourse> sknr_store CLI11::CLI11)
# Parsing takes no time worth saving, and optimising CLI11 is the slowest part of the build.
set_source_files_properties(parser.cpp PROPERTIES COMPILE_OPTIONS -O0)
install(TARGETS sknr_command COMPONENT command)
