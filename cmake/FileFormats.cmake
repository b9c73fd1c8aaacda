# The libraries with which svmc-unpack reads .npz and .mat files, as deps::minizip and deps::matio.
#
# Static ones come first, from the system or the distribution's packages, so that a wheel or a tarball needs nothing
# installed. Next come pkg-config's. With neither, it is built without that format, and says so if it meets it.
find_package(PkgConfig QUIET)

# The arguments after the header are pairs: a static library, and the package that holds it.
function(svmc_file_format name header)
  add_library(deps::${name} INTERFACE IMPORTED GLOBAL)
  set(unpacked ${SVMC_DEPS}/usr/lib/${CMAKE_LIBRARY_ARCHITECTURE})
  set(libraries)
  while(ARGN)
    list(POP_FRONT ARGN library package)
    set(search SVMC_${library}_LIBRARY lib${library}.a PATHS ${unpacked})
    find_library(${search})
    if(NOT SVMC_${library}_LIBRARY)
      svmc_unpack_package(${package})
      find_library(${search})
    endif()
    list(APPEND libraries ${SVMC_${library}_LIBRARY})
  endwhile()
  find_path(SVMC_${name}_INCLUDE_DIR ${header} PATHS ${SVMC_DEPS}/usr/include)

  if(SVMC_${name}_INCLUDE_DIR AND NOT libraries MATCHES NOTFOUND)
    target_include_directories(deps::${name} INTERFACE ${SVMC_${name}_INCLUDE_DIR})
    target_link_libraries(deps::${name} INTERFACE ${libraries} ${CMAKE_DL_LIBS})
  else()
    if(PkgConfig_FOUND)
      pkg_check_modules(${name} QUIET IMPORTED_TARGET GLOBAL ${name})
    endif()
    if(NOT ${name}_FOUND)
      message(WARNING "${name} was not found, so svmc will not read the files that need it")
      return()
    endif()
    target_link_libraries(deps::${name} INTERFACE PkgConfig::${name})
  endif()
  string(TOUPPER ${name} upper)
  target_compile_definitions(deps::${name} INTERFACE SVMC_HAS_${upper})
endfunction()

svmc_file_format(minizip minizip/unzip.h minizip libminizip-dev z zlib1g-dev)
svmc_file_format(matio matio.h matio libmatio-dev hdf5_serial libhdf5-dev sz libaec-dev aec libaec-dev z zlib1g-dev)
