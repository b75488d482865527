find_package(nlohmann_json 3.9 QUIET)
if(NOT nlohmann_json_FOUND OR NOT TARGET sknr_io)
  message(STATUS "nlohmann-json was not found, so there are no result folders and no command")
  return()
endif()

find_package(Threads REQUIRED)
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(sknr_store STATIC ${sources})
target_link_libraries(sknr_store
  PUBLIC sknr_io sknr_core PRIVATE nlohmann_json::nlohmann_json Threads::Threads)
