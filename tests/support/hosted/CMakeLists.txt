# The programs that cli/test_programs.py hosts.
add_executable(hosted_guest guest.c waits.c sockets.c)
target_compile_definitions(hosted_guest PRIVATE _GNU_SOURCE)
target_compile_options(hosted_guest PRIVATE -O1 -U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2)
target_link_libraries(hosted_guest pthread)
sipsim_export_headers(hosted_guest tests)
sipsim_make_hostable(hosted_guest)

add_executable(hosted_static static.c)
target_link_options(hosted_static PRIVATE -static)
sipsim_make_hostable(hosted_static)
