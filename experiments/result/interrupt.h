/*
 * Handles SIGINT, SIGTERM and SIGHUP: removes partial files, terminates hosted programs, and raises
 * the signal again so that the parent process gets the cause. An ignored signal stays ignored. If
 * memory is exhausted or the system cannot host a program, the same cleanup runs and the process
 * exits with STATUS_ENVIRONMENT.
 */
#pragma once

/*
 * Call it on the main thread before creating anything that needs cleanup; further calls do nothing.
 * It starts a thread, so a run without files or programs does not call it.
 */
void interrupt_install_handlers(void);

/* Sets a line to print on stderr when a signal ends the process. `text` is not copied. */
void interrupt_set_hint(const char *text);

/* From now on the first signal only sets interrupt_is_pending(), so the caller can stop cleanly. A
 * duplicate of it within one second is ignored. */
void interrupt_defer(void);
bool interrupt_is_pending(void);

/* Callable from inside malloc(), in any thread, and without interrupt_install_handlers(). */
[[noreturn]] void interrupt_exit_out_of_memory(void);
