# The targets, the same for an installation and for a source tree: hdgml::hdgml (shared), hdgml::static and, where
# Fortran is enabled, hdgml::fortran. Further arguments, such as GLOBAL, go to add_library(... IMPORTED).
function(_hdgml_add_targets libdir includedir version)
  if(NOT TARGET hdgml::hdgml)
    string(REGEX MATCH "^[0-9]+" major ${version})
    if(APPLE)
      set(file libhdgml.${version}.dylib)
      set(soname @rpath/libhdgml.${major}.dylib)
    else()
      set(file libhdgml.so.${version})
      set(soname libhdgml.so.${major})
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
