# The library is loaded into third-party programs, so it links only the C library.
file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(sipsim_preload MODULE ${sources} ../../net/address.c)
sipsim_export_headers(sipsim_preload sim)
sipsim_make_hostable(sipsim_preload)
target_compile_definitions(sipsim_preload PRIVATE _GNU_SOURCE)

# It defines functions that _FORTIFY_SOURCE would inline, and checks pointers that the headers
# declare as nonnull.
target_compile_options(sipsim_preload PRIVATE -U_FORTIFY_SOURCE -fno-delete-null-pointer-checks)
target_link_options(sipsim_preload PRIVATE -Wl,--no-undefined)
target_link_libraries(sipsim_preload PRIVATE ${CMAKE_DL_LIBS} pthread)
set_target_properties(sipsim_preload PROPERTIES OUTPUT_NAME sipsim-preload C_VISIBILITY_PRESET hidden
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
install(TARGETS sipsim_preload LIBRARY DESTINATION ${SIPSIM_HELPER_DIRECTORY})
