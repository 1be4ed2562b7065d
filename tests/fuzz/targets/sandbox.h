/*
 * Intercepts system access with the linker's --wrap. While the sandbox is active, stat() and
 * fopen() find only the added files. Opening a socket, a program or a plug-in always aborts.
 */
#pragma once

#include "stack/message/text.h"

/* Adds a file, and activates the sandbox until fuzz_sandbox_clear(). */
void fuzz_sandbox_add_file(const char *name, SipText bytes);

void fuzz_sandbox_clear(void);
