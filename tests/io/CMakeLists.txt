add_executable(io_driver driver.cpp)
target_link_libraries(io_driver PRIVATE sknr_io)
