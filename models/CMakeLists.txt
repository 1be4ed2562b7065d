sipsim_add_layer(models sipsim_sim sipsim_stack PkgConfig::CJSON)

# Its header is among GLib's.
target_link_libraries(sipsim_models INTERFACE $<LINK_ONLY:PkgConfig::GMODULE>)
install(FILES nodes/plugin/sipsim/plugin.h DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/sipsim)
