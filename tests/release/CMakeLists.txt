# Applications of version 0.1, on today's headers and shared library. pytest runs the other tests.
foreach(language c cpp)
  add_executable(release_${language} application.${language})
  target_link_libraries(release_${language} PRIVATE sknr::sknr m)
  target_compile_options(release_${language} PRIVATE -Og)
  sknr_add_mpi_test(release_${language} RANKS 1 3 COMMAND $<TARGET_FILE:release_${language}>)
endforeach()
