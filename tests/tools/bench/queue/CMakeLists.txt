enable_language(CXX)
find_library(NS3_CORE ns3-core REQUIRED)

add_executable(bench_queue queue.cc)
target_link_libraries(bench_queue sipsim_sim ${NS3_CORE})
set_target_properties(bench_queue PROPERTIES
    CXX_STANDARD 23
    CXX_SCAN_FOR_MODULES OFF
    RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
