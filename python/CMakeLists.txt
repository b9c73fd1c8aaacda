# The package is the install component "python": the module, the library and the command.

# Debian's Python comes without its headers.
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter)
execute_process(COMMAND ${Python_EXECUTABLE} -c "import sysconfig; print(sysconfig.get_path('include'), end='')"
  OUTPUT_VARIABLE python_headers)
if(NOT EXISTS ${python_headers}/Python.h)
  set(python_name python${Python_VERSION_MAJOR}.${Python_VERSION_MINOR})
  svmc_unpack_package(lib${python_name}-dev)
  set(Python_INCLUDE_DIR ${SVMC_DEPS}/usr/include/${python_name} CACHE PATH "" FORCE)
  include_directories(SYSTEM ${SVMC_DEPS}/usr/include)
endif()
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

nanobind_add_module(_core NB_SUPPRESS_WARNINGS STABLE_ABI bench.cpp bindings.cpp device.cpp files.cpp parameters.cpp)
set_target_properties(_core PROPERTIES UNITY_BUILD ON)
target_link_libraries(_core PRIVATE svmc svmc_report)
set_target_properties(_core PROPERTIES INSTALL_RPATH $ORIGIN/lib)

set(only_python COMPONENT python EXCLUDE_FROM_ALL)
install(DIRECTORY svmc DESTINATION . ${only_python} PATTERN __pycache__ EXCLUDE)
install(TARGETS _core LIBRARY DESTINATION svmc ${only_python})
install(TARGETS svmc_command RUNTIME DESTINATION svmc/bin ${only_python})
install(TARGETS svmc-unpack RUNTIME DESTINATION svmc/lib/svmc ${only_python})
# A wheel cannot hold links, so each library goes in under the name that is asked for.
install(FILES $<TARGET_FILE:svmc> DESTINATION svmc/lib RENAME $<TARGET_SONAME_FILE_NAME:svmc> ${only_python})
