# docs/architecture.md gives the layers, and scripts/layers.py checks them. The targets here group sources by how they
# are compiled.
function(svmc_sources variable)
  list(TRANSFORM ARGN APPEND /*.cpp)
  file(GLOB found CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} ${ARGN})
  set(${variable} ${found} PARENT_SCOPE)
endfunction()

# What the library and the front ends share.
svmc_sources(support support)
list(REMOVE_ITEM support support/linalg.cpp support/product_kernels.cpp)
add_library(svmc_support STATIC ${support})
target_link_libraries(svmc_support PUBLIC svmc_settings PRIVATE deps::date)
set_target_properties(svmc_support PROPERTIES UNITY_BUILD ON)

svmc_sources(readers host/files)
list(REMOVE_ITEM readers host/files/archive.cpp)
add_library(svmc_readers OBJECT ${readers} host/api/table_reader.cpp)
target_link_libraries(svmc_readers PUBLIC svmc_support ${CMAKE_DL_LIBS})
set_target_properties(svmc_readers PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)

# What runs once a particle, and its scheduling.
svmc_sources(engines c host/engine host/reference host/simd)
set(sweeps host/variational/recogniser.cpp host/variational/reference_programs.cpp host/variational/sweeper.cpp)
add_library(svmc_engines OBJECT ${engines} ${sweeps} host/api/backends.cpp host/cpu/cpu_engine.cpp)
target_link_libraries(svmc_engines PUBLIC svmc_support Threads::Threads PRIVATE deps::eigen)
target_compile_definitions(svmc_engines PRIVATE SVMC_VERSION="${PROJECT_VERSION}")

# What runs once a job or once a row.
svmc_sources(host host/adapt host/analysis host/api host/compile host/formula host/inference host/kalman
  host/mechanism host/method host/model host/particle host/plant host/select host/smoothing host/start host/variational)
list(REMOVE_ITEM host ${sweeps} host/api/backends.cpp host/api/table_reader.cpp host/variational/simd_programs.cpp)
add_library(svmc_host OBJECT ${host} host/files/archive.cpp support/linalg.cpp)
target_link_libraries(svmc_host PUBLIC svmc_support deps::eigen PRIVATE svmc_quick_build deps::toml deps::json)
set_target_properties(svmc_host PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 15)  # Eigen's templates, once a batch
target_precompile_headers(svmc_host PRIVATE <Eigen/Core> <filesystem> <map> <span> <sstream> <variant>)

# The library's objects, less a CUDA runtime.
add_library(svmc_objects INTERFACE)
target_link_libraries(svmc_objects INTERFACE svmc_engines svmc_host svmc_readers)
target_sources(svmc_objects INTERFACE $<TARGET_OBJECTS:svmc_engines> $<TARGET_OBJECTS:svmc_host>
  $<TARGET_OBJECTS:svmc_readers>)

# One source, once for each instruction set. Several must be optimised in any build type: see kernels.cpp.
function(svmc_simd_kernels level)
  add_library(svmc_${level} OBJECT host/cpu/kernels.cpp host/cpu/mechanism_kernels.cpp host/cpu/sized_kernels.cpp
    host/variational/simd_programs.cpp)
  target_link_libraries(svmc_${level} PRIVATE svmc_settings deps::xsimd)
  target_compile_definitions(svmc_${level} PRIVATE SVMC_SET=${level})
  target_compile_options(svmc_${level} PRIVATE $<$<NOT:$<CONFIG:Sanitize>>:-O2> -ffp-contract=fast -fno-strict-aliasing -fno-trapping-math ${ARGN}
    $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized -Wno-uninitialized>)  # GCC 12 warns inside its own intrinsics
  target_sources(svmc_objects INTERFACE $<TARGET_OBJECTS:svmc_${level}>)
endfunction()

# GCC would reorder a bundle's chains, so that they spill, and part a product from the sum that it is fused with.
set_source_files_properties(host/cpu/mechanism_kernels.cpp PROPERTIES
  COMPILE_OPTIONS "$<$<CXX_COMPILER_ID:GNU>:-fno-tree-ter;-fno-tree-reassoc;-fno-code-hoisting>")

# GCC would turn the copy of a few packs into a string instruction, which is slow to start.
set_source_files_properties(host/cpu/sized_kernels.cpp PROPERTIES
  COMPILE_OPTIONS $<$<CXX_COMPILER_ID:GNU>:-fno-tree-loop-distribute-patterns>)

function(svmc_product_kernels level)
  add_library(svmc_${level}_products OBJECT support/product_kernels.cpp)
  target_link_libraries(svmc_${level}_products PRIVATE svmc_settings)
  target_include_directories(svmc_${level}_products SYSTEM PRIVATE ${SVMC_eigen_INCLUDE_DIR})
  target_compile_definitions(svmc_${level}_products PRIVATE EIGEN_DONT_PARALLELIZE Eigen=eigen_${level}
    SVMC_PRODUCTS=${level}_products)
  target_compile_options(svmc_${level}_products PRIVATE ${ARGN})
  target_sources(svmc_objects INTERFACE $<TARGET_OBJECTS:svmc_${level}_products>)
endfunction()

svmc_simd_kernels(baseline)
svmc_product_kernels(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT SVMC_SANITIZE)  # one set is enough to check
  target_compile_definitions(svmc_engines PRIVATE SVMC_HAS_AVX)
  target_compile_definitions(svmc_host PRIVATE SVMC_HAS_AVX)
  svmc_product_kernels(avx2 -mavx2 -mfma)
  svmc_simd_kernels(avx2 -mavx2 -mfma)
  svmc_simd_kernels(avx512 -mavx512f -mavx512cd -mavx512dq -mavx512bw -mavx512vl -mfma)
endif()

if(SVMC_CUDA)
  file(GLOB embedded CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} math/*.hpp cuda/*.cuh cuda/arguments.hpp)
  list(REMOVE_ITEM embedded cuda/general_kernels.cuh cuda/selection.cuh cuda/tables.cuh)
  list(JOIN embedded , listed)
  add_custom_command(OUTPUT embedded_headers.cpp DEPENDS ${embedded} ${PROJECT_SOURCE_DIR}/cmake/EmbedHeaders.cmake
    COMMAND ${CMAKE_COMMAND} -DROOT=${CMAKE_CURRENT_SOURCE_DIR} -DHEADERS=${listed} -DOUTPUT=embedded_headers.cpp
      -P ${PROJECT_SOURCE_DIR}/cmake/EmbedHeaders.cmake)
  file(GLOB device CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} cuda/*.cpp cuda/*.cu)
  list(REMOVE_ITEM device cuda/no_cuda.cpp)
  add_library(svmc_cuda OBJECT ${device} ${CMAKE_CURRENT_BINARY_DIR}/embedded_headers.cpp)
  list(JOIN CMAKE_CUDA_ARCHITECTURES , listed)
  set_source_files_properties(cuda/device.cpp PROPERTIES COMPILE_DEFINITIONS SVMC_ARCHITECTURES="${listed}")
  # These round as the host does, so that both screen a row alike and give one estimate.
  set_source_files_properties(cuda/array_kernels.cu cuda/row_kernels.cu PROPERTIES COMPILE_OPTIONS --fmad=false)
  target_link_libraries(svmc_cuda PRIVATE svmc_cuda_headers svmc_quick_build)
else()
  add_library(svmc_cuda OBJECT cuda/no_cuda.cpp)
endif()
target_link_libraries(svmc_cuda PRIVATE svmc_settings)
target_sources(svmc_objects INTERFACE $<TARGET_OBJECTS:svmc_cuda>)

add_library(svmc SHARED)
add_library(svmc::svmc ALIAS svmc)
target_link_libraries(svmc PRIVATE svmc_objects svmc_cuda_runtime)
target_link_options(svmc PRIVATE LINKER:--exclude-libs,ALL LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
target_link_options(svmc PRIVATE LINKER:-z,nodelete)  # its threads outlive a dlclose, as by MATLAB's unloadlibrary
target_include_directories(svmc INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_compile_features(svmc INTERFACE cxx_std_20)
set_target_properties(svmc PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})

# The HTML report, which the command and Python both write.
svmc_sources(report report)
add_library(svmc_report STATIC ${report})
target_link_libraries(svmc_report PUBLIC svmc_support PRIVATE svmc_quick_build)
set_target_properties(svmc_report PROPERTIES UNITY_BUILD ON)

# The library looks for this program in the folder svmc beside itself.
svmc_sources(unpack unpack)
add_executable(svmc-unpack ${unpack})
target_link_libraries(svmc-unpack PRIVATE svmc_support svmc_quick_build deps::matio deps::hdf5 deps::minizip deps::zlib)
set_target_properties(svmc-unpack PROPERTIES UNITY_BUILD ON RUNTIME_OUTPUT_DIRECTORY ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/svmc)
add_dependencies(svmc svmc-unpack)

svmc_sources(cli cli)
add_library(svmc_cli OBJECT ${cli})
target_link_libraries(svmc_cli PUBLIC svmc_report PRIVATE svmc_quick_build deps::cli11)
set_target_properties(svmc_cli PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)

add_executable(svmc_command)
target_link_libraries(svmc_command PRIVATE svmc_cli svmc)
set_target_properties(svmc_command PROPERTIES OUTPUT_NAME svmc)
