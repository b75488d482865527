# Also a project of its own, which builds against an installed sknr:
#   cmake -S examples -B build-examples -DCMAKE_PREFIX_PATH=PREFIX
cmake_minimum_required(VERSION 3.20)
project(sknr_examples LANGUAGES C CXX)

if(NOT TARGET sknr::sknr)
  find_package(sknr REQUIRED)
endif()

add_executable(minimal_c minimal.c)
target_link_libraries(minimal_c PRIVATE sknr::sknr)

add_executable(minimal_cpp minimal.cpp)
target_link_libraries(minimal_cpp PRIVATE sknr::sknr)

add_executable(density density.c)
target_link_libraries(density PRIVATE sknr::sknr m)
