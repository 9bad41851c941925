cmake_minimum_required(VERSION 3.16)
find_package(deal.II 9.4 REQUIRED)
deal_ii_initialize_cached_variables()
project(hdgml_with_dealii C CXX)
find_package(hdgml 0.1 REQUIRED)

add_library(poisson_hdg STATIC poisson_hdg.cpp)
deal_ii_setup_target(poisson_hdg)
target_include_directories(poisson_hdg PUBLIC .)
target_link_libraries(poisson_hdg hdgml::hdgml)

add_executable(solve solve.cpp)
deal_ii_setup_target(solve)
target_link_libraries(solve poisson_hdg)
