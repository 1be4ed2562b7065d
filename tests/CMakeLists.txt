# Every test_*.c in unit/, property/ and interop/ is a GLib test program. Every test_*.py in cli/
# and interop/ is a unittest module that drives the built program.

file(GLOB support_sources CONFIGURE_DEPENDS support/*.c)
add_library(sipsim_test_support STATIC ${support_sources})
target_link_libraries(sipsim_test_support PUBLIC sipsim_experiments PkgConfig::PCAP m)
sipsim_export_headers(sipsim_test_support tests)

# See support/skip_status.c.
target_link_options(sipsim_test_support INTERFACE LINKER:--wrap=g_test_run,--wrap=g_test_skip)

# Prefer the system's Python: a version manager's wrapper can take half a second to start.
find_program(PYTHON3 python3 HINTS /usr/bin REQUIRED)

set(test_environment
    "SIPSIM=${PROJECT_BINARY_DIR}/sipsim"
    "SIPSIM_BUILD=${PROJECT_BINARY_DIR}"
    "SIPSIM_SOURCE=${PROJECT_SOURCE_DIR}"
    "PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}/support"
    "PYTHONDONTWRITEBYTECODE=1"
    "G_SLICE=always-malloc")

function(sipsim_add_test name)
    add_test(NAME ${name} COMMAND ${ARGN})
    set_tests_properties(${name} PROPERTIES
        ENVIRONMENT "${test_environment}" TIMEOUT 600 SKIP_RETURN_CODE 77)
endfunction()

# Built for warnings and lint only. cli/test_install.py builds it against an installation.
add_executable(example_call ${PROJECT_SOURCE_DIR}/docs/examples/call/call.c)
target_link_libraries(example_call sipsim_ua)

add_executable(observe_loader tools/docs/schemas/observe_loader.c)
target_link_libraries(observe_loader sipsim_experiments)

add_library(failing_allocator MODULE support/allocator/failing.c)

add_subdirectory(fuzz)
add_subdirectory(support/hosted)
add_subdirectory(support/plugins)

file(GLOB test_files CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}
    unit/test_*.c property/test_*.c interop/test_*.c cli/test_*.py interop/test_*.py)
if(SIPSIM_SANITIZE)
    # Sanitizers do not work under a memory limit.
    list(REMOVE_ITEM test_files cli/test_limits.py cli/test_out_of_memory.py
        cli/test_total_limits.py)
    # These test files that are identical in every build.
    list(REMOVE_ITEM test_files interop/test_browser.py cli/test_install.py cli/test_schemas.py)
endif()
foreach(file ${test_files})
    string(REGEX REPLACE "^(.*)/test_(.*)\\.(c|py)$" "\\1_\\2" name ${file})
    if(file MATCHES "\\.c$")
        add_executable(${name} ${file})
        target_link_libraries(${name} sipsim_test_support)
        sipsim_add_test(${name} ${name})
    else()
        sipsim_add_test(${name} ${PYTHON3} ${CMAKE_CURRENT_SOURCE_DIR}/${file})
    endif()
endforeach()
add_subdirectory(support/parsers)
