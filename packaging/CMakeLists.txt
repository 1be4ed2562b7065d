# The Sofia-SIP client, the installed documentation and package files, and the Debian package.

pkg_check_modules(SOFIA_UE QUIET IMPORTED_TARGET sofia-sip-ua)
if(SOFIA_UE_FOUND)
    add_executable(sipsim-sofia sofia_ue/main.c)
    target_link_libraries(sipsim-sofia PkgConfig::SOFIA_UE)
    sipsim_make_hostable(sipsim-sofia)
    set_target_properties(sipsim-sofia PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
    add_dependencies(sipsim sipsim-sofia)
    install(TARGETS sipsim-sofia RUNTIME DESTINATION ${SIPSIM_HELPER_DIRECTORY})
endif()

add_custom_command(OUTPUT sipsim.1.gz
    COMMAND ${CMAKE_COMMAND} -E env SIPSIM=$<TARGET_FILE:sipsim>
        awk -f ${CMAKE_CURRENT_SOURCE_DIR}/man_page.awk ${CMAKE_CURRENT_SOURCE_DIR}/sipsim.1.in
        > sipsim.1
    COMMAND gzip -9 -n -f sipsim.1
    DEPENDS sipsim man_page.awk sipsim.1.in
    COMMENT "Generating the man page"
    VERBATIM)
add_custom_target(man_page ALL DEPENDS sipsim.1.gz)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/sipsim.1.gz DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)

install(FILES completion.bash RENAME sipsim
    DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(FILES ${PROJECT_SOURCE_DIR}/README.md ${PROJECT_SOURCE_DIR}/CHANGELOG.md
    DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs DESTINATION ${CMAKE_INSTALL_DOCDIR}
    PATTERN build EXCLUDE PATTERN out EXCLUDE PATTERN schemas EXCLUDE)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs/schemas/ DESTINATION ${CMAKE_INSTALL_DATADIR}/sipsim)

# Both package files find the installation relative to their own path, so that it is relocatable.
include(CMakePackageConfigHelpers)
set(package_directory ${CMAKE_INSTALL_LIBDIR}/cmake/sipsim)
install(EXPORT sipsim NAMESPACE sipsim:: FILE sipsimConfig.cmake DESTINATION ${package_directory})
write_basic_package_version_file(sipsimConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/sipsimConfigVersion.cmake DESTINATION ${package_directory})

file(RELATIVE_PATH headers_from_pc_file
    ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(sipsim-ua.pc.in sipsim-ua.pc @ONLY)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/sipsim-ua.pc
    DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

set(CPACK_PACKAGE_CONTACT "the sipsim project" CACHE STRING "The maintainer of the Debian package")
set(CPACK_GENERATOR DEB)
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_STRIP_FILES ON)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS ${CMAKE_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS})
set(CPACK_PACKAGE_DESCRIPTION "\
sipsim runs a real SIP and IMS stack on virtual time: conformance cases, load
studies and searches for races. It also checks packet captures and other stacks.
This package includes its manual, and the stack as a library.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION net)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_SOURCE_DIR}/triggers)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)

set(optional_files "")
foreach(target sipsim-mpi sipsim-sofia)
    if(TARGET ${target})
        string(APPEND optional_files " [[$<TARGET_FILE:${target}>]]")
    endif()
endforeach()
configure_file(dependencies.cmake.in dependencies.cmake.in @ONLY)
file(GENERATE OUTPUT dependencies.cmake INPUT ${CMAKE_CURRENT_BINARY_DIR}/dependencies.cmake.in)
set(CPACK_PROJECT_CONFIG_FILE ${CMAKE_CURRENT_BINARY_DIR}/dependencies.cmake)
include(CPack)
