add_library(vgpu OBJECT
  arithmetic.cpp
  control.cpp
  conversion.cpp
  cublas.cpp
  driver.cpp
  grid.cpp
  launch.cpp
  load_store.cpp
  memories.cpp
  ptx.cpp
  runtime_device.cpp
  runtime_launch.cpp
  runtime_memory.cpp
  runtime_streams.cpp)
target_include_directories(vgpu PUBLIC .)
target_link_libraries(vgpu PUBLIC svmc_settings svmc_cuda_headers ${CMAKE_DL_LIBS})
target_compile_options(vgpu PRIVATE -O2 -Wno-unknown-pragmas)

# A program made of the library's own objects, on the virtual GPU. It exports the stand-ins for cuBLAS and the driver.
function(svmc_vgpu_program name)
  add_executable(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE svmc_objects vgpu)
  set_target_properties(${name} PROPERTIES ENABLE_EXPORTS ON)
endfunction()

svmc_vgpu_program(svmc-vgpu)
target_link_libraries(svmc-vgpu PRIVATE svmc_cli)

if(SVMC_TESTS)
  # The same as a library, which takes libsvmc's place under Python when it is preloaded.
  add_library(svmc_vgpu SHARED)
  target_link_libraries(svmc_vgpu PRIVATE svmc_objects vgpu)

  include(GoogleTest)
  svmc_vgpu_program(svmc-tests-vgpu compiled_test.cpp engine_test.cpp faults_test.cu machines_test.cpp)
  target_link_libraries(svmc-tests-vgpu PRIVATE svmc_test_objects)
  target_compile_options(svmc-tests-vgpu PRIVATE $<$<COMPILE_LANGUAGE:CXX>:-O0>)
  target_compile_definitions(svmc-tests-vgpu PRIVATE SVMC_EXAMPLES="${PROJECT_SOURCE_DIR}/examples")
  gtest_discover_tests(svmc-tests-vgpu NO_PRETTY_VALUES TEST_PREFIX vgpu. TEST_FILTER "*/cuda*:*Cuda*:VirtualGpu.*"
    PROPERTIES ENVIRONMENT SVMC_CACHE=${PROJECT_BINARY_DIR}/kernel-cache ENVIRONMENT_MODIFICATION SVMC_KERNEL=set:general)
  add_test(NAME vgpu.SelfCheck COMMAND svmc-vgpu info --check)
  set_tests_properties(vgpu.SelfCheck PROPERTIES ENVIRONMENT SVMC_CACHE=${PROJECT_BINARY_DIR}/kernel-cache
    PASS_REGULAR_EXPRESSION "cuda, general .*cuda, compiled .*every usable back end is right")
endif()
