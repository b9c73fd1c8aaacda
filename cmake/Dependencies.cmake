# The header-only libraries, each as deps::<name>. The system's are taken first, unless all have been fetched.
set(SVMC_FETCHED "" CACHE PATH "What scripts/fetch has filled. With it the build downloads nothing")
set(SVMC_DEPS ${PROJECT_BINARY_DIR}/deps)
if(SVMC_FETCHED)
  set(SVMC_DEPS ${SVMC_FETCHED})
  set(only_fetched NO_DEFAULT_PATH)
endif()
include(${CMAKE_CURRENT_LIST_DIR}/Sources.cmake)

foreach(name IN LISTS svmc_header_libraries)
  svmc_find_source(${name} ${only_fetched})
  add_library(deps::${name} INTERFACE IMPORTED GLOBAL)
  target_include_directories(deps::${name} INTERFACE ${SVMC_${name}_INCLUDE_DIR})
endforeach()

# Eigen's threads could change a result with their number. Its SIMD doubles the build, so only its products have it: see
# src/support/products.hpp.
target_compile_definitions(deps::eigen INTERFACE EIGEN_DONT_PARALLELIZE EIGEN_DONT_VECTORIZE)

# With locales, date leaves AM and PM to libstdc++, which drops them.
target_compile_definitions(deps::date INTERFACE ONLY_C_LOCALE=1)

find_package(Threads REQUIRED)
