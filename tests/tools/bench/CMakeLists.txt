# Each subdirectory builds one benchmark, together with the peers that it is compared with.
file(GLOB benchmarks CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(benchmark ${benchmarks})
    get_filename_component(directory ${benchmark} DIRECTORY)
    add_subdirectory(${directory})
endforeach()
