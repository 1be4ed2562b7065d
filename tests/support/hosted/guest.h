/* A program that the tests host. Its first argument selects a mode; it prints its observations. */
#pragma once

/* Prints `label` and the milliseconds since the previous call. */
void guest_print_elapsed(const char *label);

/* Each mode receives the second argument, or "". */
void guest_run_waits(const char *argument);
void guest_run_threads(const char *argument);
void guest_send_udp_options(const char *host_name);
void guest_send_tcp_options(const char *host_name);
void guest_check_sandbox(const char *loopback_port);
