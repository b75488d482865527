sknr_add_gtest(parsers SOURCES parsers_test.cpp text_test.cpp LIBRARIES sknr_parsers RANKS 1)
sknr_add_gtest(io SOURCES files_test.cpp spread_test.cpp LIBRARIES sknr_io)

# The Python tests in this folder read and write through it.
add_executable(io_driver driver.cpp)
target_link_libraries(io_driver PRIVATE sknr_io)
