# A host project on MPI, which builds the examples of the folder EXAMPLES against an installation.
cmake_minimum_required(VERSION 3.16)
project(host C Fortran)

find_package(MPI REQUIRED)
find_package(hdgml REQUIRED)

add_executable(rows "${EXAMPLES}/rows.c")
target_link_libraries(rows PRIVATE hdgml::mpi m)
add_executable(elements "${EXAMPLES}/elements.f90")
target_link_libraries(elements PRIVATE hdgml::mpi_fortran)
