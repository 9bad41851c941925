# A static library in fixed-form Fortran that uses hdgml, and installs a CMake package of its own.
cmake_minimum_required(VERSION 3.16)
project(legacy Fortran)
set(CMAKE_Fortran_FORMAT FIXED)

find_package(hdgml REQUIRED)
add_library(legacy STATIC legacy.f)
target_link_libraries(legacy PUBLIC hdgml::fortran)

install(TARGETS legacy EXPORT legacy)
install(EXPORT legacy DESTINATION lib/cmake/legacy FILE legacy-config.cmake)
