# The plug-ins that cli/test_plugins.py loads. They are given no library and no layer's headers.
function(sipsim_add_plugin name source)
    add_library(plugin_${name} MODULE ${source})
    target_include_directories(plugin_${name} PRIVATE ${PROJECT_SOURCE_DIR}/models/nodes/plugin)
    target_compile_definitions(plugin_${name} PRIVATE ${ARGN})
    set_target_properties(plugin_${name} PROPERTIES PREFIX "" OUTPUT_NAME ${name})
endfunction()

sipsim_add_plugin(options ${PROJECT_SOURCE_DIR}/docs/examples/plugin/options.c)
sipsim_add_plugin(probe probe.c)
sipsim_add_plugin(nameless probe.c sipsim_plugin=another_name)
