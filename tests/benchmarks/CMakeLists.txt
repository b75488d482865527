add_executable(sift_rate sift_rate.cpp)
target_link_libraries(sift_rate PRIVATE sknr_core)
