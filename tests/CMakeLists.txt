if(SVMC_FETCHED)
  svmc_find_source(googletest NO_DEFAULT_PATH)
  set(INSTALL_GTEST OFF)
  add_subdirectory(${SVMC_googletest_INCLUDE_DIR} googletest EXCLUDE_FROM_ALL SYSTEM)
else()
  find_package(GTest REQUIRED GLOBAL)
endif()
find_package(Python 3.11 COMPONENTS Interpreter)  # for the tests of the command

file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} common/*.cpp host/*.cpp math/*.cpp)
add_library(svmc_test_objects OBJECT ${sources})
if(SVMC_CUDA)
  target_sources(svmc_test_objects PRIVATE cuda/device_test.cpp cuda/rows_test.cpp)
  target_include_directories(svmc_test_objects SYSTEM PRIVATE ${CUDAToolkit_INCLUDE_DIRS})
endif()
target_include_directories(svmc_test_objects PUBLIC .)
target_link_libraries(svmc_test_objects PUBLIC svmc_settings deps::eigen GTest::gmock_main)
target_compile_options(svmc_test_objects PRIVATE -O0)
set_target_properties(svmc_test_objects PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 7)
target_precompile_headers(svmc_test_objects PRIVATE <gmock/gmock.h> <Eigen/Core> <filesystem>)

add_executable(svmc-tests)
target_link_libraries(svmc-tests PRIVATE svmc_test_objects svmc_objects svmc_cuda_runtime)

include(GoogleTest)
gtest_discover_tests(svmc-tests NO_PRETTY_VALUES PROPERTIES ENVIRONMENT SVMC_CACHE=${PROJECT_BINARY_DIR}/kernel-cache)

if(Python_FOUND)
  file(GLOB command_tests CONFIGURE_DEPENDS cli/test_*.py)
endif()
foreach(file IN LISTS command_tests)
  cmake_path(GET file STEM name)
  add_test(NAME command.${name} COMMAND Python::Interpreter -B -m unittest ${name} WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}/cli)
  set_tests_properties(command.${name} PROPERTIES ENVIRONMENT SVMC_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY} TIMEOUT 600)
endforeach()

if(SVMC_PYTHON)
  set(prefix ${PROJECT_BINARY_DIR}/installed)
  add_test(NAME install COMMAND sh -c
    "rm -rf \"$2\" && \"$0\" --install \"$1\" --prefix \"$2\" && \"$0\" --install \"$1\" --prefix \"$2/python\" --component python"
    ${CMAKE_COMMAND} ${PROJECT_BINARY_DIR} ${prefix})
  set_tests_properties(install PROPERTIES FIXTURES_SETUP installed)
  file(GLOB installed_tests CONFIGURE_DEPENDS installed/test_*.py)
  foreach(file IN LISTS installed_tests)
    cmake_path(GET file STEM name)
    add_test(NAME installed.${name} COMMAND Python::Interpreter -B -m pytest -q -p no:cacheprovider --tb=short ${file})
    set_tests_properties(installed.${name} PROPERTIES FIXTURES_REQUIRED installed TIMEOUT 600
      ENVIRONMENT "SVMC_PREFIX=${prefix};PYTHONPATH=${prefix}/python;MPLBACKEND=agg")
  endforeach()
  if(TARGET svmc_vgpu)
    set_tests_properties(installed.test_device PROPERTIES
      ENVIRONMENT_MODIFICATION "LD_PRELOAD=set:$<TARGET_FILE:svmc_vgpu>;SVMC_KERNEL=set:general")
  endif()
endif()

# scripts/fuzz links these. Compiling them here keeps them in step with the parsers, and under the linters.
file(GLOB fuzz_targets CONFIGURE_DEPENDS fuzz/*.cpp)
add_library(svmc_fuzz_targets OBJECT ${fuzz_targets})
target_link_libraries(svmc_fuzz_targets PRIVATE svmc_settings deps::eigen)
target_compile_options(svmc_fuzz_targets PRIVATE -O0)
