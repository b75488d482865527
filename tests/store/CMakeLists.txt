if(TARGET sknr_store)
  sknr_add_gtest(store LIBRARIES sknr_store)
endif()
