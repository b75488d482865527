if(NOT TARGET sknr_store)
  return()
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(sknr_timecourse STATIC ${sources})
target_link_libraries(sknr_timecourse PUBLIC sknr_store)
