find_package(benchmark REQUIRED)
add_compile_definitions(SVMC_EXAMPLES="${PROJECT_SOURCE_DIR}/examples")

add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-stringop-overflow>)  # GCC 12 warns of copying an empty vector

add_executable(svmc-bench runs_bench.cpp stages_bench.cpp)
target_link_libraries(svmc-bench PRIVATE svmc svmc_support deps::xsimd benchmark::benchmark_main)
set_source_files_properties(stages_bench.cpp PROPERTIES
  COMPILE_OPTIONS "-march=native;-ffp-contract=fast;-fno-strict-aliasing;-Wno-maybe-uninitialized;-Wno-uninitialized")

add_executable(svmc-bench-deadline deadline.cpp)
target_link_libraries(svmc-bench-deadline PRIVATE svmc svmc_support)
set_target_properties(svmc-bench-deadline PROPERTIES BUILD_RPATH_USE_ORIGIN ON)  # so that it runs in a kit

add_executable(svmc-soak soak.cpp)
target_link_libraries(svmc-soak PRIVATE svmc)

if(TARGET vgpu)
  svmc_vgpu_program(svmc-bench-kernels kernels_bench.cpp)
endif()
