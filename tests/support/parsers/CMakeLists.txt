# The reference parsers that the tests compare the stack's parser with.

pkg_check_modules(OSIP REQUIRED IMPORTED_TARGET libosip2)
pkg_check_modules(SOFIA REQUIRED IMPORTED_TARGET sofia-sip-ua)
target_sources(interop_parsers PRIVATE dump.c with_osip.c with_sipsim.c with_sofia.c)
target_link_libraries(interop_parsers PkgConfig::OSIP PkgConfig::SOFIA)
target_compile_definitions(interop_parsers
    PRIVATE OSIP_VERSION="${OSIP_VERSION}" SOFIA_VERSION="${SOFIA_VERSION}")

# Builds the parser as for another processor, into a module for property/test_message_paths.c.
function(sipsim_add_parser_path name option)
    set(sources address.c decode.c fields.c ipv6_avx2.c lines.c lines_avx2.c lists.c message.c
        names.c scan.c text.c uri.c)
    list(TRANSFORM sources PREPEND ${PROJECT_SOURCE_DIR}/stack/message/)
    add_library(parser_${name} MODULE ${sources})
    target_compile_options(parser_${name} PRIVATE -O0 ${option})
    target_link_libraries(parser_${name} PkgConfig::GLIB)
    target_link_options(parser_${name} PRIVATE -Wl,-Bsymbolic,--no-undefined)
    sipsim_export_headers(parser_${name} stack)
    sipsim_make_hostable(parser_${name})
    # The linter must use the stack's compile commands for these files.
    set_target_properties(parser_${name} PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
    string(TOUPPER ${name} macro)
    target_compile_definitions(property_message_paths
        PRIVATE ${macro}_PARSER="$<TARGET_FILE:parser_${name}>")
    add_dependencies(property_message_paths parser_${name})
endfunction()

sipsim_add_parser_path(portable -U__SSE2__)
sipsim_add_parser_path(baseline "-D__builtin_cpu_supports(feature)=0")
