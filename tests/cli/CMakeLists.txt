# The tests here are run by pytest. They preload this into the command, to make it fail on cue.
add_library(sknr_faults MODULE faults.cpp)
target_link_libraries(sknr_faults PRIVATE ${CMAKE_DL_LIBS})
set_target_properties(sknr_faults PROPERTIES
  CXX_VISIBILITY_PRESET default LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
