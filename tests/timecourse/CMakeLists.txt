if(TARGET sknr_timecourse)
  sknr_add_gtest(timecourse
    SOURCES course_test.cpp times_test.cpp ../coupling/dense.cpp LIBRARIES sknr_timecourse)
endif()
