/* The exit status of the process. Where several apply, the highest takes precedence. */
#pragma once

typedef enum {
    STATUS_PASSED = 0,
    STATUS_FAILED = 1,
    STATUS_BAD_INPUT = 2,
    STATUS_ENVIRONMENT = 3,
} ExitStatus;
