# Builds the library with cargo, for FetchContent, add_subdirectory and `cmake --install`.
cmake_minimum_required(VERSION 3.16)

set(scripts "${CMAKE_CURRENT_LIST_DIR}/packaging")
execute_process(COMMAND "${scripts}/version.sh" OUTPUT_VARIABLE version OUTPUT_STRIP_TRAILING_WHITESPACE)
project(hdgml VERSION ${version} LANGUAGES C)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS Cargo.toml)
include(GNUInstallDirs)

find_program(HDGML_CARGO cargo HINTS "$ENV{CARGO_HOME}/bin" "$ENV{HOME}/.cargo/bin" DOC "Rust's build tool")
if(NOT HDGML_CARGO)
  message(FATAL_ERROR "hdgml is built with cargo, which was not found. Install Rust, or set HDGML_CARGO.")
endif()
set(target_dir "$ENV{CARGO_TARGET_DIR}")
if(NOT target_dir)
  set(target_dir "${CMAKE_CURRENT_BINARY_DIR}/cargo")
endif()
set(HDGML_CARGO_TARGET_DIR "${target_dir}" CACHE PATH "Where cargo builds hdgml")

set(from_cargo "${CMAKE_CURRENT_BINARY_DIR}/from-cargo")
set(linked "${CMAKE_CURRENT_BINARY_DIR}/lib")

file(STRINGS packaging/abi-version abi)
include(packaging/hdgml-targets.cmake)
_hdgml_add_targets("${linked}" "${CMAKE_CURRENT_SOURCE_DIR}/include" ${version} ${abi} GLOBAL)
_hdgml_add_mpi_targets("${CMAKE_CURRENT_SOURCE_DIR}/bindings/mpi" "${CMAKE_CURRENT_SOURCE_DIR}/include")
get_target_property(shared hdgml::hdgml IMPORTED_LOCATION)
get_target_property(static hdgml::static IMPORTED_LOCATION)

# Always optimized: the kernels are unusable otherwise. Cargo knows when there is nothing to do.
add_custom_target(hdgml_cargo
  COMMAND "${CMAKE_COMMAND}" -E env "CARGO=${HDGML_CARGO}"
    "${scripts}/build.sh" "${from_cargo}" --locked --target-dir "${HDGML_CARGO_TARGET_DIR}"
  BYPRODUCTS "${from_cargo}/libhdgml.a"
  USES_TERMINAL VERBATIM)
add_custom_command(OUTPUT "${shared}" "${static}"
  COMMAND "${CMAKE_COMMAND}" -E env "CC=${CMAKE_C_COMPILER}" "AR=${CMAKE_AR}"
    "${scripts}/link.sh" "${from_cargo}/libhdgml.a" "${linked}"
  DEPENDS hdgml_cargo "${from_cargo}/libhdgml.a" "${scripts}/link.sh"
  COMMENT "Linking hdgml"
  VERBATIM)
add_custom_target(hdgml_libraries ALL DEPENDS "${shared}" "${static}")
add_dependencies(hdgml::hdgml hdgml_libraries)
add_dependencies(hdgml::static hdgml_libraries)

# The prefix is known only when the installation runs, and the files for pkg-config and find_package depend on it.
install(CODE "
  execute_process(
    COMMAND [[${scripts}/install.sh]] [[${linked}]] \"\${CMAKE_INSTALL_PREFIX}\"
      [[${CMAKE_INSTALL_LIBDIR}]] [[${CMAKE_INSTALL_INCLUDEDIR}]]
    OUTPUT_VARIABLE hdgml_files OUTPUT_STRIP_TRAILING_WHITESPACE RESULT_VARIABLE hdgml_failed)
  if(hdgml_failed)
    message(FATAL_ERROR \"hdgml could not be installed\")
  endif()
  string(REPLACE \"\\n\" \";\" hdgml_files \"\${hdgml_files}\")
  list(APPEND CMAKE_INSTALL_MANIFEST_FILES \${hdgml_files})")
