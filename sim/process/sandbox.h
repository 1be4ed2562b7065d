/* The sandbox that isolates a hosted program from the real network and makes it deterministic. */
#pragma once

constexpr int SIM_SANDBOX_MAX_FILE_SIZE = 64 * 1024 * 1024; /* also limits its output */

/*
 * Call in the child between fork() and exec(); `parent` points to sipsim's pid_t. Afterwards only
 * socketpair() creates real sockets, and creating a process terminates the child with SIGSYS.
 */
void sim_sandbox_enter(void *parent);
