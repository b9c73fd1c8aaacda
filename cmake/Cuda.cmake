# CUDA is used if a toolkit is found. The objects are linked twice: with the real runtime (svmc_cuda_runtime) to
# ship, and with the virtual GPU's to test.
include(CheckLanguage)
check_language(CUDA)
if(CMAKE_CUDA_COMPILER)
  find_package(CUDAToolkit 13 QUIET)
endif()
option(SVMC_CUDA "Build the CUDA engine" ${CUDAToolkit_FOUND})

add_library(svmc_cuda_runtime INTERFACE)
if(NOT SVMC_CUDA)
  message(STATUS "Building with no CUDA engine, which needs the CUDA toolkit, version 13 or later")
  return()
endif()

# By default: PTX for sm_75, which any driver can compile and the virtual GPU reads, and code for this machine's GPUs.
if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES)
  execute_process(COMMAND nvidia-smi --query-gpu=compute_cap --format=csv,noheader OUTPUT_VARIABLE found ERROR_QUIET)
  string(REGEX MATCHALL "[0-9]+\\.[0-9]" found "${found}")
  list(TRANSFORM found REPLACE "\\.([0-9])" "\\1-real")
  list(REMOVE_DUPLICATES found)
  list(REMOVE_ITEM found 50-real 52-real 60-real 61-real 70-real)  # older than the toolkit serves
  set(CMAKE_CUDA_ARCHITECTURES 75-virtual ${found} CACHE STRING "The GPUs to compile for")
endif()

set(CMAKE_CUDA_RUNTIME_LIBRARY None)
enable_language(CUDA)
find_package(CUDAToolkit 13 REQUIRED)
set(CMAKE_CUDA_STANDARD 20)
set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)  # CMake knows the flag only from 3.25.2
set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)
set(CMAKE_CUDA_VISIBILITY_PRESET hidden)

option(SVMC_VIRTUAL_GPU "Build svmc-vgpu, which needs the kernels' PTX uncompressed" OFF)
add_library(svmc_cuda_headers INTERFACE)
target_include_directories(svmc_cuda_headers SYSTEM INTERFACE ${CUDAToolkit_INCLUDE_DIRS})
target_compile_options(svmc_cuda_headers INTERFACE
  $<$<COMPILE_LANGUAGE:CUDA>:--expt-relaxed-constexpr $<$<BOOL:${SVMC_VIRTUAL_GPU}>:--compress-mode=none>>)

# Static, so that the library loads where there is no toolkit and no driver.
target_link_libraries(svmc_cuda_runtime INTERFACE CUDA::cudart_static)
