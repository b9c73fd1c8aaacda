# CUDA is used if a toolkit is found. The objects are linked twice: with the real runtime (svmc_cuda_runtime) to
# ship, and with the virtual GPU's to test.
set(least_cuda 12.4)
include(CheckLanguage)
if(NOT CMAKE_CUDA_COMPILER)
  # This also looks in CUDA_PATH and /usr/local/cuda, so nvcc need not be on the PATH.
  find_package(CUDAToolkit ${least_cuda} QUIET)
  unset(CMAKE_CUDA_COMPILER CACHE)
  if(CUDAToolkit_FOUND AND NOT DEFINED ENV{CUDACXX})
    set(ENV{CUDACXX} ${CUDAToolkit_NVCC_EXECUTABLE})
  endif()
  check_language(CUDA)
endif()
if(CMAKE_CUDA_COMPILER)
  find_package(CUDAToolkit ${least_cuda} QUIET)
endif()
if(CUDAToolkit_FOUND AND NOT CMAKE_CUDA_COMPILER)
  message(WARNING "${CUDAToolkit_NVCC_EXECUTABLE} does not work with this C++ compiler. Set CUDAHOSTCXX to one that it takes")
  set(CUDAToolkit_FOUND OFF)
endif()
option(SVMC_CUDA "Build the CUDA engine" ${CUDAToolkit_FOUND})
option(SVMC_VIRTUAL_GPU "Build svmc-vgpu, which needs the kernels' PTX uncompressed" OFF)

add_library(svmc_cuda_runtime INTERFACE)
if(NOT SVMC_CUDA)
  message(STATUS "Building with no CUDA engine, which needs the CUDA toolkit, version ${least_cuda} or later")
  return()
endif()

# By default: PTX for sm_75, which the virtual GPU reads and later GPUs can compile, and code for this machine's GPUs and
# those of SVMC_GPUS, where the toolkit knows them. With none, the build is for another machine, whose driver may be
# too old for this toolkit's PTX. It then gets code for each generation, which also runs on its later members.
set(SVMC_GPUS "" CACHE STRING "GPUs to compile for beside this machine's, as 80;90")
if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES)
  execute_process(COMMAND ${CMAKE_CUDA_COMPILER} --list-gpu-code OUTPUT_VARIABLE known)
  execute_process(COMMAND nvidia-smi --query-gpu=compute_cap --format=csv,noheader OUTPUT_VARIABLE seen ERROR_QUIET)
  string(REGEX MATCHALL "[0-9]+" known "${known}")
  string(REGEX MATCHALL "[0-9]+\\.[0-9]" gpus "${seen}")
  list(TRANSFORM gpus REPLACE "\\." "")
  list(APPEND gpus ${SVMC_GPUS})
  if(NOT gpus)
    set(gpus 75 80 90 100 120)
  endif()
  set(CMAKE_CUDA_ARCHITECTURES 75-virtual)
  foreach(gpu IN LISTS known)
    if(gpu IN_LIST gpus AND gpu GREATER_EQUAL 75)
      list(APPEND CMAKE_CUDA_ARCHITECTURES ${gpu}-real)
    endif()
  endforeach()
endif()

set(CMAKE_CUDA_RUNTIME_LIBRARY None)
enable_language(CUDA)
find_package(CUDAToolkit ${least_cuda} REQUIRED)
set(CMAKE_CUDA_STANDARD 20)
set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)  # CMake knows the flag only from 3.25.2
set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)
set(CMAKE_CUDA_VISIBILITY_PRESET hidden)

add_library(svmc_cuda_headers INTERFACE)
target_include_directories(svmc_cuda_headers SYSTEM INTERFACE ${CUDAToolkit_INCLUDE_DIRS})
target_compile_options(svmc_cuda_headers INTERFACE
  $<$<COMPILE_LANGUAGE:CUDA>:--expt-relaxed-constexpr $<$<BOOL:${SVMC_VIRTUAL_GPU}>:-Xfatbin=--compress=false>>)

# Static, so that the library loads where there is no toolkit and no driver.
target_link_libraries(svmc_cuda_runtime INTERFACE CUDA::cudart_static)
