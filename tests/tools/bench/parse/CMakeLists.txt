pkg_check_modules(OSIP REQUIRED IMPORTED_TARGET libosip2)
pkg_check_modules(SOFIA REQUIRED IMPORTED_TARGET sofia-sip-ua)
pkg_check_modules(LIBRE REQUIRED IMPORTED_TARGET libre)

add_executable(bench_parse main.c captures.c with_sipsim.c with_osip.c with_sofia.c with_libre.c)
target_link_libraries(bench_parse
    sipsim_experiments PkgConfig::OSIP PkgConfig::SOFIA PkgConfig::LIBRE)
set_target_properties(bench_parse PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
