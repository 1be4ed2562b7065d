cmake_minimum_required(VERSION 4.4)
project(call LANGUAGES C)

# Pass -DCMAKE_PREFIX_PATH=PREFIX if sipsim is not installed under a system prefix.
find_package(sipsim 0.1 REQUIRED)

add_executable(call call.c)
target_link_libraries(call sipsim::ua)
