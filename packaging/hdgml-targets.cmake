# The targets, the same for an installation and for a source tree: hdgml::hdgml (shared), hdgml::static and, where
# Fortran is enabled, hdgml::fortran. Further arguments, such as GLOBAL, go to add_library(... IMPORTED).
function(_hdgml_add_targets libdir includedir version abi)
  if(NOT TARGET hdgml::hdgml)
    if(APPLE)
      set(file libhdgml.${abi}.${version}.dylib)
      set(soname @rpath/libhdgml.${abi}.dylib)
    else()
      set(file libhdgml.so.${abi}.${version})
      set(soname libhdgml.so.${abi})
    endif()
    add_library(hdgml::hdgml SHARED IMPORTED ${ARGN})
    set_target_properties(hdgml::hdgml PROPERTIES
      IMPORTED_LOCATION "${libdir}/${file}"
      IMPORTED_SONAME ${soname}
      INTERFACE_INCLUDE_DIRECTORIES "${includedir}")

    add_library(hdgml::static STATIC IMPORTED ${ARGN})
    set_target_properties(hdgml::static PROPERTIES
      IMPORTED_LOCATION "${libdir}/libhdgml.a"
      INTERFACE_INCLUDE_DIRECTORIES "${includedir}"
      INTERFACE_LINK_LIBRARIES "pthread;dl;m")
  endif()

  # A compiled module suits one compiler only, so the user's own compiles it.
  if(CMAKE_Fortran_COMPILER_LOADED AND NOT TARGET hdgml::fortran)
    set(modules "${CMAKE_CURRENT_BINARY_DIR}/hdgml-modules")
    file(MAKE_DIRECTORY "${modules}")
    add_library(hdgml_fortran STATIC EXCLUDE_FROM_ALL "${includedir}/hdgml.f90")
    set_target_properties(hdgml_fortran PROPERTIES
      Fortran_FORMAT FREE
      Fortran_MODULE_DIRECTORY "${modules}"
      POSITION_INDEPENDENT_CODE ON)
    target_include_directories(hdgml_fortran INTERFACE "${modules}")
    target_link_libraries(hdgml_fortran PUBLIC hdgml::hdgml)
    # Not an alias: install(EXPORT) can name an imported target without exporting it.
    add_library(hdgml::fortran INTERFACE IMPORTED GLOBAL)
    target_link_libraries(hdgml::fortran INTERFACE hdgml_fortran)
  endif()
endfunction()

# hdgml::mpi and hdgml::mpi_fortran, compiled against the MPI that find_package(MPI) has found before. They partition by
# PT-Scotch if HDGML_PTSCOTCH_INCLUDE_DIR and HDGML_PTSCOTCH_LIBRARIES are set.
function(_hdgml_add_mpi_targets sources includedir)
  if(TARGET MPI::MPI_C AND NOT TARGET hdgml::mpi)
    add_library(hdgml_mpi STATIC EXCLUDE_FROM_ALL "${sources}/matrix.c" "${sources}/fortran.c")
    set_target_properties(hdgml_mpi PROPERTIES C_STANDARD 99 POSITION_INDEPENDENT_CODE ON)
    target_link_libraries(hdgml_mpi PUBLIC hdgml::hdgml MPI::MPI_C)
    if(HDGML_PTSCOTCH_INCLUDE_DIR)
      target_compile_definitions(hdgml_mpi PRIVATE HDGML_MPI_PTSCOTCH)
      target_include_directories(hdgml_mpi SYSTEM PRIVATE "${HDGML_PTSCOTCH_INCLUDE_DIR}")
      target_link_libraries(hdgml_mpi PRIVATE ${HDGML_PTSCOTCH_LIBRARIES})
    endif()
    add_library(hdgml::mpi INTERFACE IMPORTED GLOBAL)
    target_link_libraries(hdgml::mpi INTERFACE hdgml_mpi)
  endif()

  if(TARGET hdgml::mpi AND TARGET hdgml::fortran AND TARGET MPI::MPI_Fortran AND NOT TARGET hdgml::mpi_fortran)
    set(modules "${CMAKE_CURRENT_BINARY_DIR}/hdgml-mpi-modules")
    file(MAKE_DIRECTORY "${modules}")
    add_library(hdgml_mpi_fortran STATIC EXCLUDE_FROM_ALL "${includedir}/hdgml_mpi.f90")
    set_target_properties(hdgml_mpi_fortran PROPERTIES
      Fortran_FORMAT FREE
      Fortran_MODULE_DIRECTORY "${modules}"
      POSITION_INDEPENDENT_CODE ON)
    target_include_directories(hdgml_mpi_fortran INTERFACE "${modules}")
    target_link_libraries(hdgml_mpi_fortran PUBLIC hdgml::fortran MPI::MPI_Fortran PRIVATE hdgml::mpi)
    add_library(hdgml::mpi_fortran INTERFACE IMPORTED GLOBAL)
    target_link_libraries(hdgml::mpi_fortran INTERFACE hdgml_mpi_fortran)
  endif()
endfunction()
