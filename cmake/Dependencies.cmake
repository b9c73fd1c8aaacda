# The header-only libraries. Each is taken from the system, else unpacked from the distribution's package into the
# build folder (which needs no root), else fetched from a pinned release.
include(FetchContent)

set(SVMC_DEPS ${PROJECT_BINARY_DIR}/deps)

function(svmc_unpack_package package)
  find_program(APT_GET apt-get)
  if(NOT APT_GET)
    return()
  endif()
  set(apt ${APT_GET} -qq -o Dir::State::Lists=${SVMC_DEPS}/lists -o Dir::Cache=${SVMC_DEPS}/cache)
  if(NOT EXISTS ${SVMC_DEPS}/lists)
    file(MAKE_DIRECTORY ${SVMC_DEPS}/lists/partial ${SVMC_DEPS}/cache/archives/partial)
    execute_process(COMMAND ${apt} update OUTPUT_QUIET ERROR_QUIET)
  endif()
  message(STATUS "Unpacking ${package} into the build folder")
  execute_process(COMMAND ${apt} download ${package} WORKING_DIRECTORY ${SVMC_DEPS} OUTPUT_QUIET ERROR_QUIET)
  file(GLOB archives ${SVMC_DEPS}/${package}_*.deb)
  foreach(archive IN LISTS archives)
    execute_process(COMMAND dpkg -x ${archive} ${SVMC_DEPS})
  endforeach()
endfunction()

# Defines the target deps::<name>.
function(svmc_header_library name header package repository tag)
  set(folder SVMC_${name}_INCLUDE_DIR)
  set(search ${folder} ${header} PATHS ${SVMC_DEPS}/usr/include PATH_SUFFIXES eigen3)
  find_path(${search})
  if(NOT ${folder})
    svmc_unpack_package(${package})
    find_path(${search})
  endif()
  if(NOT ${folder})
    FetchContent_Declare(${name} GIT_REPOSITORY ${repository} GIT_TAG ${tag} GIT_SHALLOW ON SOURCE_SUBDIR headers-only)
    FetchContent_MakeAvailable(${name})
    find_path(${folder} ${header} PATHS ${${name}_SOURCE_DIR} PATH_SUFFIXES include REQUIRED)
  endif()
  add_library(deps::${name} INTERFACE IMPORTED GLOBAL)
  target_include_directories(deps::${name} INTERFACE ${${folder}})
endfunction()

svmc_header_library(eigen Eigen/Core libeigen3-dev https://gitlab.com/libeigen/eigen.git 3.4.0)
svmc_header_library(xsimd xsimd/xsimd.hpp libxsimd-dev https://github.com/xtensor-stack/xsimd.git 8.1.0)
svmc_header_library(toml toml++/toml.h libtomlplusplus-dev https://github.com/marzer/tomlplusplus.git v3.3.0)
svmc_header_library(cli11 CLI/CLI.hpp libcli11-dev https://github.com/CLIUtils/CLI11.git v2.1.2)
svmc_header_library(json nlohmann/json.hpp nlohmann-json3-dev https://github.com/nlohmann/json.git v3.11.2)

# Eigen's algebra only sets models up. Its threads could change a result with their number, and its SIMD doubles the build.
target_compile_definitions(deps::eigen INTERFACE EIGEN_DONT_PARALLELIZE EIGEN_DONT_VECTORIZE)

find_package(Threads REQUIRED)
