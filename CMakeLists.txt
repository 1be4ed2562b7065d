cmake_minimum_required(VERSION 4.4)
project(sipsim VERSION 0.1.0 LANGUAGES C
    DESCRIPTION "deterministic simulation of SIP and IMS on a virtual clock and network")

option(SIPSIM_TESTS "Build the tests" OFF)
option(SIPSIM_BENCH "Build the benchmarks; needs their peer libraries" OFF)
option(SIPSIM_WERROR "Treat warnings as errors" OFF)
option(SIPSIM_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(SIPSIM_FUZZ "Build the fuzzers; needs clang, SIPSIM_TESTS and SIPSIM_SANITIZE" OFF)

if(NOT (CMAKE_C_COMPILER_ID STREQUAL GNU AND CMAKE_C_COMPILER_VERSION VERSION_GREATER_EQUAL 16)
    AND NOT (CMAKE_C_COMPILER_ID STREQUAL Clang AND CMAKE_C_COMPILER_VERSION VERSION_GREATER_EQUAL 22))
    message(FATAL_ERROR "sipsim requires GCC 16 or Clang 22, or later. ${CMAKE_C_COMPILER} is "
        "${CMAKE_C_COMPILER_ID} ${CMAKE_C_COMPILER_VERSION}. Select another compiler with CC.")
endif()

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 23)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

# Fused multiply-add would let the compiler change a run's results.
add_compile_options(-ffp-contract=off -Wall -Wextra -Wshadow -Wformat=2 -Wvla
    $<$<COMPILE_LANGUAGE:C>:-Wmissing-prototypes>)
# memset() and memcpy() are much faster on structures than the string instructions that GCC emits.
include(CheckCCompilerFlag)
check_c_compiler_flag(-mstringop-strategy=libcall SIPSIM_HAS_STRINGOP_STRATEGY)
if(SIPSIM_HAS_STRINGOP_STRATEGY)
    add_compile_options($<$<COMPILE_LANGUAGE:C>:-mstringop-strategy=libcall>)
endif()
# See the link-time optimisation below.
add_link_options(-fno-lto)
if(SIPSIM_WERROR)
    add_compile_options(-Werror)
endif()
if(SIPSIM_SANITIZE)
    add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all
        -fno-omit-frame-pointer)
    add_link_options(-fsanitize=address,undefined)
endif()
if(SIPSIM_FUZZ)
    add_compile_options(-fsanitize=fuzzer-no-link)
endif()

find_package(PkgConfig REQUIRED)
pkg_check_modules(GLIB REQUIRED IMPORTED_TARGET glib-2.0>=2.74)
pkg_check_modules(ZLIB REQUIRED IMPORTED_TARGET zlib)
pkg_check_modules(GMODULE REQUIRED IMPORTED_TARGET gmodule-no-export-2.0)
pkg_check_modules(CJSON REQUIRED IMPORTED_TARGET libcjson)
# Nettle 4 removes the length parameter of the digest functions.
pkg_check_modules(NETTLE REQUIRED IMPORTED_TARGET nettle>=3.8 nettle<4)
pkg_check_modules(PCAP REQUIRED IMPORTED_TARGET libpcap>=1.10)

include(GNUInstallDirs)
# Directory permissions must not depend on the umask of the installing user.
set(CMAKE_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)

# The program searches ../lib/sipsim, relative to its executable, for modules and helper programs.
cmake_path(REPLACE_FILENAME CMAKE_INSTALL_BINDIR lib/sipsim OUTPUT_VARIABLE SIPSIM_HELPER_DIRECTORY)

# Lets TARGET and its users include "DIRECTORY/...". The source root is on no include path, so a layer
# can include only the layers that it links.
function(sipsim_export_headers target directory)
    set(root ${PROJECT_BINARY_DIR}/include/${target})
    file(MAKE_DIRECTORY ${root})
    file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${directory} ${root}/${directory} SYMBOLIC)
    target_include_directories(${target} PUBLIC ${root})
endfunction()

# Makes the library sipsim_DIRECTORY of the C files below DIRECTORY, linked to the other arguments.
function(sipsim_add_layer directory)
    file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/${directory}/*.c)
    list(FILTER sources EXCLUDE REGEX "/main\\.c$|/cli/allocator\\.c$|/preload/")
    add_library(sipsim_${directory} STATIC ${sources})
    target_link_libraries(sipsim_${directory} PUBLIC ${ARGN})
    sipsim_export_headers(sipsim_${directory} ${directory})
endfunction()

# For hosted programs and the code loaded into them. Sanitizers need the real clock and threads.
function(sipsim_make_hostable target)
    target_compile_options(${target} PRIVATE -fno-sanitize=all)
    target_link_options(${target} PRIVATE -fno-sanitize=all)
endfunction()

add_subdirectory(stack)
add_subdirectory(sim)
add_subdirectory(models)
add_subdirectory(plots)
add_subdirectory(experiments)
add_subdirectory(packaging)

# These two layers are the hot path of every message. Elsewhere -O3 only increases start-up time.
foreach(layer sipsim_stack sipsim_sim)
    target_compile_options(${layer} PRIVATE $<$<CONFIG:RelWithDebInfo>:-O3>)
endforeach()

# Only the program is optimised at link time. The tests link the machine code of the same objects.
if(CMAKE_C_COMPILER_ID STREQUAL GNU AND CMAKE_BUILD_TYPE STREQUAL RelWithDebInfo)
    foreach(target sipsim sipsim_stack sipsim_sim sipsim_models sipsim_experiments)
        target_compile_options(${target} PRIVATE -flto -ffat-lto-objects)
    endforeach()
    target_link_options(sipsim PRIVATE -flto=auto)
endif()

if(SIPSIM_TESTS)
    enable_testing()
    add_subdirectory(tests)
endif()
if(SIPSIM_BENCH)
    add_subdirectory(tests/tools/bench)
endif()
