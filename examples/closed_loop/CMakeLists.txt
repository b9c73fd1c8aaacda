# A project of its own, which finds an installed svmc.
cmake_minimum_required(VERSION 3.16)
project(closed_loop CXX)
find_package(svmc REQUIRED)
add_executable(closed_loop closed_loop.cpp)
target_link_libraries(closed_loop PRIVATE svmc::svmc)
