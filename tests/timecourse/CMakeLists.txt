if(TARGET sknr_timecourse)
  sknr_add_gtest(timecourse LIBRARIES sknr_timecourse)
endif()
