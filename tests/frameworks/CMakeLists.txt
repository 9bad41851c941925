# The example of deal.II, the test of its adapter and the benchmark, against an installed hdgml.
cmake_minimum_required(VERSION 3.16)
find_package(deal.II 9.4 REQUIRED)
deal_ii_initialize_cached_variables()
project(with_dealii C CXX)
find_package(hdgml 0.1 REQUIRED)

add_subdirectory(../../examples-c/dealii example)

add_executable(test_dealii dealii.cpp)
deal_ii_setup_target(test_dealii)
target_link_libraries(test_dealii hdgml::hdgml)
# The headers of an imported target would be taken for the system's, and get no warnings.
set_target_properties(test_dealii PROPERTIES NO_SYSTEM_FROM_IMPORTED ON)

# With deal.II's own flags they compile slowly. Only the benchmark needs them.
target_compile_options(poisson_hdg PRIVATE -O1 -g0 -Werror)
target_compile_options(solve PRIVATE -O0 -g0 -Werror)
target_compile_options(test_dealii PRIVATE -O0 -g0 -Werror)

add_executable(time_dealii EXCLUDE_FROM_ALL ../../benches/frameworks/time_dealii.cpp)
deal_ii_setup_target(time_dealii)
target_link_libraries(time_dealii poisson_hdg)
