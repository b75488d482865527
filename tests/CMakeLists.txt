find_package(GTest)
if(NOT TARGET GTest::gmock)
  message(STATUS "GoogleTest and GoogleMock were not found, so there are no tests")
  return()
endif()
include(MpiTests)

file(GLOB harness_sources CONFIGURE_DEPENDS harness/*.cpp)
add_library(sknr_test_main STATIC ${harness_sources})
target_include_directories(sknr_test_main PUBLIC .)
target_link_libraries(sknr_test_main PUBLIC sknr_core GTest::gtest GTest::gmock)

foreach(folder IN LISTS core_folders)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  if(sources)
    sknr_add_gtest(${folder} SOURCES ${sources})
  endif()
endforeach()

sknr_add_mpi_test(rough_clouds RANKS 5 8 COMMAND $<TARGET_FILE:solver_test> --gtest_filter=RoughCloud*)

# Ranks whose arithmetic differs must still take the same branches, or these hang.
if(NOT SKNR_SANITIZE)
  add_library(unlike_libm MODULE harness/unlike_libm.c)
  target_link_libraries(unlike_libm PRIVATE ${CMAKE_DL_LIBS})
  set(unlike env LD_PRELOAD=$<TARGET_FILE:unlike_libm>)
  sknr_add_mpi_test(unlike_solver RANKS 2 COMMAND ${unlike} $<TARGET_FILE:solver_test>
    --gtest_filter=Combinations*:*Unreachable*:*HugeEpsilon*)
  sknr_add_mpi_test(unlike_coupling RANKS 2 COMMAND ${unlike} $<TARGET_FILE:coupling_test>
    --gtest_filter=Vjp*)
  sknr_add_mpi_test(unlike_problems RANKS 2 COMMAND ${unlike} $<TARGET_FILE:problems_test>
    --gtest_filter=Divergence.*:*GromovCases.Have*)
endif()

add_subdirectory(embedding)
add_subdirectory(release)
if(SKNR_COMMAND)
  sknr_add_folders(io store timecourse cli fuzz benchmarks)
endif()
