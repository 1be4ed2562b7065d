# Generates the table of scenario/built_ins.h, with an #embed directive for each suite file.
file(GLOB suite_files CONFIGURE_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/suites/*/*.json)
set(rows "")
foreach(file IN LISTS suite_files)
    if(NOT file MATCHES "/([A-Za-z0-9_.-]+)/([A-Za-z0-9_.-]+)\\.json$")
        message(FATAL_ERROR "${file}: use only letters, digits, '_', '.' and '-' in its name")
    endif()
    set(suite ${CMAKE_MATCH_1})
    set(name ${CMAKE_MATCH_2})
    if(DEFINED file_of_${name})
        message(FATAL_ERROR "${file} and ${file_of_${name}} have the same name")
    endif()
    set(file_of_${name} ${file})
    string(APPEND rows "    {\"${name}\", \"${suite}\", (const char *)(const unsigned char[]){
#embed \"${file}\" suffix(,)
    0}},\n")
endforeach()

file(CONFIGURE OUTPUT built_ins.c @ONLY CONTENT [[
#include "experiments/scenario/built_ins.h"

const ModelBuiltIn scenario_built_ins[] = {
@rows@    {},
};
]])
target_sources(sipsim_experiments PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/built_ins.c)
