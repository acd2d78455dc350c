/* .npy and .npz files. */
#include "data/arrays/numpy.h"
#include "fuzz/reader.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    static Flags flags[] = {{NULL},
                            {"dt", "0.1", "angle", "1"},
                            {"position", "q", "velocity", "p", "axes", "trajectory,sample"},
                            {"dataset", "*", "transpose", "true"}};
    if (!numpy_is_image((const char *)bytes, size))
        return 0;
    for (size_t i = 0; i < COUNT_OF(flags); i++)
        read_bytes(bytes, size, flags[i]);
    read_bytes(bytes, size, NULL);
    return 0;
}
