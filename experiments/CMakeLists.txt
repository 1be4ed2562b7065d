sipsim_add_layer(experiments sipsim_models sipsim_plots
    PkgConfig::PCAP PkgConfig::ZLIB PkgConfig::GMODULE m)

# For fopencookie(), RTLD_NEXT and sched_getaffinity().
set_source_files_properties(capture/input.c cli/allocator.c run/worker_pool.c
    PROPERTIES COMPILE_DEFINITIONS _GNU_SOURCE)

include(embed_suites.cmake)

add_executable(sipsim cli/main.c)
# AddressSanitizer interposes the same functions.
if(NOT SIPSIM_SANITIZE)
    target_sources(sipsim PRIVATE cli/allocator.c)
endif()
target_link_libraries(sipsim sipsim_experiments)
target_compile_definitions(sipsim PRIVATE SIPSIM_VERSION="${PROJECT_VERSION}")
set_target_properties(sipsim PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

find_package(MPI QUIET COMPONENTS C)
if(MPI_C_FOUND)
    add_library(sipsim-mpi MODULE sweep/mpi/main.c)
    target_include_directories(sipsim-mpi PRIVATE ${PROJECT_SOURCE_DIR})
    target_link_libraries(sipsim-mpi MPI::MPI_C PkgConfig::GLIB)
    set_target_properties(sipsim-mpi PROPERTIES
        PREFIX "" LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR} INSTALL_RPATH_USE_LINK_PATH ON)
    add_dependencies(sipsim sipsim-mpi)
    install(TARGETS sipsim-mpi LIBRARY DESTINATION ${SIPSIM_HELPER_DIRECTORY})
endif()

add_dependencies(sipsim sipsim_preload)
install(TARGETS sipsim)
