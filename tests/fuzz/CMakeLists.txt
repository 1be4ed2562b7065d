# The targets are one library, which the fuzzers and the replay test both link.

# For memfd_create() and memmem().
add_compile_definitions(_GNU_SOURCE)

file(GLOB target_sources CONFIGURE_DEPENDS targets/*.c)
add_library(sipsim_fuzz_targets STATIC ${target_sources})
target_link_libraries(sipsim_fuzz_targets PUBLIC sipsim_test_support)

# See targets/sandbox.h.
target_link_options(sipsim_fuzz_targets INTERFACE
    LINKER:--undefined=__wrap_fopen,--wrap=fopen,--wrap=stat,--wrap=g_module_open,--wrap=socket
    LINKER:--wrap=g_spawn_async_with_pipes_and_fds)

add_executable(fuzz_replay test_replay.c)
target_link_libraries(fuzz_replay sipsim_fuzz_targets)
sipsim_add_test(fuzz_replay fuzz_replay)

if(SIPSIM_FUZZ)
    add_library(sipsim_fuzz_mutator OBJECT mutator.c)
    target_link_libraries(sipsim_fuzz_mutator sipsim_fuzz_targets)
    target_compile_options(sipsim_fuzz_mutator PRIVATE -fno-sanitize=all)
    add_custom_target(fuzzers)
    foreach(name sip sdp dns dhcp packets scenario ue proxy)
        add_executable(fuzz_${name} libfuzzer.c)
        target_compile_definitions(fuzz_${name} PRIVATE FUZZ_TARGET=fuzz_${name})
        target_link_libraries(fuzz_${name} sipsim_fuzz_mutator sipsim_fuzz_targets)
        target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
        add_dependencies(fuzzers fuzz_${name})
    endforeach()
else()
    # Compiled only for warnings and lint.
    add_library(sipsim_fuzz_glue OBJECT libfuzzer.c mutator.c)
    target_compile_definitions(sipsim_fuzz_glue PRIVATE FUZZ_TARGET=fuzz_sip)
    target_link_libraries(sipsim_fuzz_glue sipsim_fuzz_targets)
endif()
