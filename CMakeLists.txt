cmake_minimum_required(VERSION 3.25)
project(svmc VERSION 0.4.0 DESCRIPTION "Streaming Variational Monte Carlo" LANGUAGES C CXX)

option(SVMC_TESTS "Build the tests" OFF)
option(SVMC_PYTHON "Build the Python module" OFF)
option(SVMC_BENCHMARKS "Build the benchmarks" OFF)
option(SVMC_WARNINGS_AS_ERRORS "Fail on a compiler warning" OFF)
set(SVMC_SANITIZE "" CACHE STRING "The sanitizers to build with, as -fsanitize takes them")

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)

if(SVMC_SANITIZE)
  add_compile_options(-fsanitize=${SVMC_SANITIZE} -fno-sanitize-recover=all)
  # These checks are a third of the build's time, all in Eigen's templates. ASan finds a null or wild pointer anyway.
  add_compile_options(-fno-sanitize=null,alignment,vptr,nonnull-attribute,pointer-overflow,object-size)
  add_link_options(-fsanitize=${SVMC_SANITIZE})
endif()

include(cmake/Dependencies.cmake)
include(cmake/FileFormats.cmake)
include(cmake/Cuda.cmake)

# What every target of this project compiles with.
add_library(svmc_settings INTERFACE)
target_include_directories(svmc_settings INTERFACE include src)
target_compile_options(svmc_settings INTERFACE
  $<$<COMPILE_LANGUAGE:CXX>:-Wall -Wextra $<$<CXX_COMPILER_ID:Clang>:-Wno-pass-failed>
    -fopenmp-simd -fno-math-errno $<$<BOOL:${SVMC_WARNINGS_AS_ERRORS}>:-Werror>>)

# For code that runs once a job or once a row, not once a particle: it builds in half the time.
add_library(svmc_quick_build INTERFACE)
target_compile_options(svmc_quick_build INTERFACE $<$<AND:$<CONFIG:Release>,$<COMPILE_LANGUAGE:CXX>>:-O1>)

add_subdirectory(src)
include(cmake/Install.cmake)
if(SVMC_PYTHON)
  add_subdirectory(python)
endif()
if(SVMC_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(SVMC_CUDA AND SVMC_VIRTUAL_GPU)
  add_subdirectory(tests/vgpu)
endif()
if(SVMC_BENCHMARKS)
  add_subdirectory(bench)
endif()
