# Builds the library with cargo, for FetchContent, add_subdirectory and `cmake --install`.
cmake_minimum_required(VERSION 3.16)

execute_process(COMMAND "${CMAKE_CURRENT_LIST_DIR}/packaging/version.sh"
  OUTPUT_VARIABLE version OUTPUT_STRIP_TRAILING_WHITESPACE)
project(hdgml VERSION ${version} LANGUAGES C)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS Cargo.toml)
include(GNUInstallDirs)

find_program(HDGML_CARGO cargo HINTS "$ENV{CARGO_HOME}/bin" "$ENV{HOME}/.cargo/bin" DOC "Rust's build tool")
if(NOT HDGML_CARGO)
  message(FATAL_ERROR "hdgml is built with cargo, which was not found. Install Rust, or set HDGML_CARGO.")
endif()
set(HDGML_CARGO_TARGET_DIR "${CMAKE_CURRENT_BINARY_DIR}/cargo" CACHE PATH "Where cargo builds hdgml")

set(libdir "${CMAKE_INSTALL_LIBDIR}")
if(IS_ABSOLUTE "${libdir}")
  set(libdir lib)
endif()
set(archive "${HDGML_CARGO_TARGET_DIR}/release/libhdgml.a")
set(stage "${CMAKE_CURRENT_BINARY_DIR}/stage")
set(libraries "${stage}/${libdir}/libhdgml.a" "${stage}/${libdir}/libhdgml.so.${version}")
file(GLOB installed_sources include/* packaging/* petsc/*)

# Always optimized: the kernels are unusable otherwise. Cargo knows when there is nothing to do.
add_custom_target(hdgml_cargo
  COMMAND "${HDGML_CARGO}" build --release --lib --locked --target-dir "${HDGML_CARGO_TARGET_DIR}"
  BYPRODUCTS "${archive}"
  WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}"
  USES_TERMINAL VERBATIM)
add_custom_command(OUTPUT ${libraries}
  COMMAND "${CMAKE_COMMAND}" -E env "CC=${CMAKE_C_COMPILER}"
    "${CMAKE_CURRENT_SOURCE_DIR}/packaging/install.sh" "${archive}" "${stage}" "${libdir}"
  DEPENDS hdgml_cargo "${archive}" ${installed_sources}
  COMMENT "Linking hdgml"
  VERBATIM)
add_custom_target(hdgml_libraries ALL DEPENDS ${libraries})

include(packaging/hdgml-targets.cmake)
_hdgml_add_targets("${stage}/${libdir}" "${CMAKE_CURRENT_SOURCE_DIR}/include" ${version} GLOBAL)
add_dependencies(hdgml::hdgml hdgml_libraries)
add_dependencies(hdgml::static hdgml_libraries)

install(DIRECTORY "${stage}/" DESTINATION . USE_SOURCE_PERMISSIONS)
