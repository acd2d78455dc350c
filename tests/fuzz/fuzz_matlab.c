/* MATLAB files: the sieve, and what it lets through to matio. */
#include "data/matlab/matlab.h"
#include "fuzz/reader.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    static Flags flags[] = {{NULL},
                            {"dataset", "Y*", "dt", "0.1"},
                            {"dataset", "Y{1},Y{2}", "time", "Time{1}"},
                            {"dataset", "s", "position", "s.q"}};
    if (!matlab_is_image((const char *)bytes, size))
        return 0;
    for (size_t i = 0; i < COUNT_OF(flags); i++)
        read_bytes(bytes, size, flags[i]);
    return 0;
}
