cmake_minimum_required(VERSION 3.16)
find_package(deal.II 9.4 REQUIRED)
deal_ii_initialize_cached_variables()
project(time_dealii C CXX)

add_subdirectory(../../examples-c/dealii example)

add_executable(time_dealii time_dealii.cpp)
deal_ii_setup_target(time_dealii)
target_link_libraries(time_dealii poisson_hdg)
