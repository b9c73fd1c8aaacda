# cmake --install, find_package(svmc), pkg-config and CPack. An installed tree may be moved.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

# A wheel has lib beside bin whatever this system's habit is.
file(RELATIVE_PATH lib_from_bin ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(svmc_command PROPERTIES INSTALL_RPATH "$ORIGIN/${lib_from_bin};$ORIGIN/../lib")

install(TARGETS svmc EXPORT svmc INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(TARGETS svmc_command)
install(TARGETS svmc-unpack DESTINATION ${CMAKE_INSTALL_LIBDIR}/svmc)
install(DIRECTORY include/svmc TYPE INCLUDE)
install(FILES LICENSE README.md TYPE DOC)
install(DIRECTORY docs TYPE DOC)

set(config_folder ${CMAKE_INSTALL_LIBDIR}/cmake/svmc)
install(EXPORT svmc NAMESPACE svmc:: FILE svmcConfig.cmake DESTINATION ${config_folder})
write_basic_package_version_file(svmcConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/svmcConfigVersion.cmake DESTINATION ${config_folder})

file(RELATIVE_PATH SVMC_PREFIX_FROM_PC ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
configure_file(cmake/svmc.pc.in svmc.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/svmc.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB TGZ)
  set(CPACK_STRIP_FILES ON)
  set(CPACK_PACKAGE_CONTACT "The svmc project")
  set(CPACK_PACKAGE_DESCRIPTION "A particle filter that learns its model as it runs: the library and the command.")
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION science)
  set(CPACK_DEBIAN_PACKAGE_DEPENDS "libc6, libstdc++6 (>= 12)")
  set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
  include(CPack)
endif()
