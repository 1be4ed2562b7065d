sipsim_add_layer(sim PkgConfig::GLIB PkgConfig::NETTLE m)

# For memfd_create(), getdents64() and unshare().
set_source_files_properties(process/child.c process/sandbox.c
    PROPERTIES COMPILE_DEFINITIONS _GNU_SOURCE)

add_subdirectory(process/preload)
