# Text and CSV, which the library and the command both use.
add_library(svmc_io STATIC host/io/csv_reader.cpp host/io/line_reader.cpp host/io/replacement.cpp
  host/io/spikes.cpp host/io/table_watch.cpp host/io/text.cpp)
target_link_libraries(svmc_io PUBLIC svmc_settings)

add_library(svmc_engines OBJECT
  c/c_api.cpp
  host/cpu/cpu_engine.cpp
  host/cpu/threads.cpp
  host/engine/arena.cpp
  host/engine/engine.cpp
  host/filter/backends.cpp
  host/reference/reference_engine.cpp
  host/reference/reference_programs.cpp
  host/variational/recogniser.cpp
  host/variational/sweeper.cpp)
target_link_libraries(svmc_engines PUBLIC svmc_io OpenMP::OpenMP_CXX)
target_compile_definitions(svmc_engines PRIVATE SVMC_VERSION="${PROJECT_VERSION}")

add_library(svmc_host OBJECT
  host/adapt/basis.cpp
  host/adapt/memory.cpp
  host/adapt/reviewer.cpp
  host/adapt/surprise.cpp
  host/adapt/tuning.cpp
  host/analysis/field.cpp
  host/analysis/forecast.cpp
  host/analysis/host_model.cpp
  host/analysis/moments.cpp
  host/analysis/simulate.cpp
  host/filter/filter.cpp
  host/filter/particle_filter.cpp
  host/filter/preparation.cpp
  host/filter/saving.cpp
  host/filter/watch.cpp
  host/gaussian/belief.cpp
  host/gaussian/kalman.cpp
  host/gaussian/smoother.cpp
  host/io/archive.cpp
  host/model/compile.cpp
  host/model/entries.cpp
  host/model/formula_code.cpp
  host/model/formula_parser.cpp
  host/model/formulas.cpp
  host/model/frame.cpp
  host/model/inner_model.cpp
  host/model/kernel.cpp
  host/model/learned.cpp
  host/model/linalg.cpp
  host/model/model.cpp
  host/model/networks.cpp
  host/model/read_spec.cpp
  host/model/row_encoder.cpp
  host/model/shapes.cpp
  host/model/spec.cpp
  host/model/start.cpp
  host/model/start_dynamics.cpp
  host/model/start_emission.cpp
  host/model/start_path.cpp
  host/model/text_output.cpp
  host/model/toml_input.cpp
  host/offline/ahead.cpp
  host/offline/ffbsi.cpp
  host/offline/fixed_lag.cpp
  host/offline/offline.cpp
  host/variational/assembly.cpp
  host/variational/particle_learner.cpp
  host/variational/settings.cpp
  host/variational/training.cpp
  host/variational/typical_row.cpp
  host/variational/vjf.cpp)
target_link_libraries(svmc_host PUBLIC svmc_io deps::eigen PRIVATE svmc_quick_build deps::toml deps::json)
set_target_properties(svmc_host PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 11)  # Eigen's templates, once a batch
target_precompile_headers(svmc_host PRIVATE <Eigen/Core> <filesystem> <map> <span> <sstream> <variant>)

# The library's objects, less a CUDA runtime.
add_library(svmc_objects INTERFACE)
target_link_libraries(svmc_objects INTERFACE svmc_engines svmc_host)
target_sources(svmc_objects INTERFACE $<TARGET_OBJECTS:svmc_engines> $<TARGET_OBJECTS:svmc_host>)

# One source, once for each instruction set. Several must be optimised in any build type: see kernels.cpp.
function(svmc_simd_kernels level)
  add_library(svmc_${level} OBJECT host/cpu/kernels.cpp host/cpu/programs.cpp)
  target_link_libraries(svmc_${level} PRIVATE svmc_settings deps::xsimd)
  target_compile_definitions(svmc_${level} PRIVATE SVMC_KERNELS=${level}_kernels SVMC_PROGRAMS=${level}_programs
    SVMC_SIMD="${level}")
  target_compile_options(svmc_${level} PRIVATE $<$<NOT:$<CONFIG:Sanitize>>:-O2> -ffp-contract=fast -fno-strict-aliasing -fno-trapping-math ${ARGN}
    $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized -Wno-uninitialized>)  # GCC 12 warns inside its own intrinsics
  target_sources(svmc_objects INTERFACE $<TARGET_OBJECTS:svmc_${level}>)
endfunction()

svmc_simd_kernels(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT SVMC_SANITIZE)  # one set is enough to check
  target_compile_definitions(svmc_engines PRIVATE SVMC_HAS_AVX)
  svmc_simd_kernels(avx2 -mavx2 -mfma)
  svmc_simd_kernels(avx512 -mavx512f -mavx512cd -mavx512dq -mavx512bw -mavx512vl -mfma)
endif()

if(SVMC_CUDA)
  add_library(svmc_cuda OBJECT
    cuda/advance_kernel.cu
    cuda/blas.cpp
    cuda/cloud_kernels.cu
    cuda/cuda_engine.cpp
    cuda/device.cpp
    cuda/plan.cpp
    cuda/scan_kernels.cu
    cuda/team_kernels.cu)
  target_link_libraries(svmc_cuda PRIVATE svmc_cuda_headers)
else()
  add_library(svmc_cuda OBJECT cuda/no_cuda.cpp)
endif()
target_link_libraries(svmc_cuda PRIVATE svmc_settings)
target_sources(svmc_objects INTERFACE $<TARGET_OBJECTS:svmc_cuda>)

add_library(svmc SHARED)
add_library(svmc::svmc ALIAS svmc)
target_link_libraries(svmc PRIVATE svmc_objects svmc_cuda_runtime)
target_link_options(svmc PRIVATE LINKER:--exclude-libs,ALL LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
target_include_directories(svmc INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_compile_features(svmc INTERFACE cxx_std_20)
set_target_properties(svmc PROPERTIES BUILD_RPATH $ORIGIN  # where a wheel keeps OpenMP's runtime
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})

# The HTML report, which the command and Python both write.
add_library(svmc_report STATIC report/chart.cpp report/report.cpp)
target_link_libraries(svmc_report PUBLIC svmc_io PRIVATE svmc_quick_build)
set_target_properties(svmc_report PROPERTIES UNITY_BUILD ON)

add_library(svmc_files STATIC
  cli/files/array_shape.cpp
  cli/files/arrays.cpp
  cli/files/matlab_files.cpp
  cli/files/npy.cpp
  cli/files/numpy_files.cpp
  cli/files/spike_table.cpp
  cli/files/table.cpp)
target_link_libraries(svmc_files PUBLIC svmc_io PRIVATE svmc_quick_build deps::matio deps::minizip)
set_target_properties(svmc_files PROPERTIES UNITY_BUILD ON)

add_library(svmc_cli OBJECT
  cli/analysis_commands.cpp
  cli/columns.cpp
  cli/commands.cpp
  cli/console.cpp
  cli/data_source.cpp
  cli/filter_command.cpp
  cli/interruption.cpp
  cli/main.cpp
  cli/offline_commands.cpp
  cli/output.cpp)
target_link_libraries(svmc_cli PUBLIC svmc_files svmc_report PRIVATE svmc_quick_build deps::cli11)
set_target_properties(svmc_cli PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)

add_executable(svmc_command)
target_link_libraries(svmc_command PRIVATE svmc_cli svmc)
set_target_properties(svmc_command PROPERTIES OUTPUT_NAME svmc)
