/* Passes libFuzzer's inputs to the entry point FUZZ_TARGET, which the build defines. */
#include "tests/fuzz/targets/targets.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    FUZZ_TARGET((SipText){(const char *)data, size});
    return 0;
}
