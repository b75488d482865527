find_package(GTest REQUIRED)
add_library(sknr_test_main STATIC support/main.cpp)
target_include_directories(sknr_test_main PUBLIC .)
target_link_libraries(sknr_test_main PUBLIC sknr_core GTest::gtest GTest::gmock)

# One program for each folder, run on one, two and three ranks.
function(sknr_add_tests folder)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*_test.cpp)
  if(NOT sources)
    return()
  endif()
  add_executable(${folder}_test ${sources})
  target_link_libraries(${folder}_test PRIVATE sknr_test_main ${ARGN})
  foreach(ranks 1 2 3)
    add_test(NAME ${folder}.${ranks}
      COMMAND ${MPIEXEC_EXECUTABLE} -n ${ranks} $<TARGET_FILE:${folder}_test>)
  endforeach()
endfunction()

foreach(folder parallel simd cost kernel spectrum solver coupling)
  sknr_add_tests(${folder})
endforeach()
