if(TARGET sknr_store)
  find_package(nlohmann_json REQUIRED)
  sknr_add_gtest(store LIBRARIES sknr_store nlohmann_json::nlohmann_json)
endif()
