# A program that uses the package which ../exporting installs.
cmake_minimum_required(VERSION 3.16)
project(user Fortran)

find_package(hdgml REQUIRED)
find_package(legacy REQUIRED)
add_executable(user user.f90)
target_link_libraries(user PRIVATE legacy)
