/* Text tables, XYZ and .lvm. The input's length picks the second set of flags to try. */
#include "data/arrays/numpy.h"
#include "data/hdf5/h5.h"
#include "data/matlab/matlab.h"
#include "fuzz/reader.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    static Flags flags[] = {
        {"time", "1", "position", "2", "angle", "2"},
        {"position", "q", "velocity", "p", "trial", "1"},
        {"dt", "0.1", "time-range", "0.1:9"},
        {"transpose", "true"},
        {"time", "1,3", "position", "2,4", "date-order", "mdy"},
        {"side-by-side", "2", "decimal", "comma"},
        {"header-line", "2", "delimiter", "space", "decimal", "point"},
        {"side-by-side", "2", "position", "q", "velocity", "p", "encoding", "windows-1252"}};
    if (h5_is_image((const char *)bytes, size) || numpy_is_image((const char *)bytes, size) ||
        matlab_is_image((const char *)bytes, size))
        return 0;
    size_t pick = size % (COUNT_OF(flags) + 1);
    read_bytes(bytes, size, (Flags){NULL});
    read_bytes(bytes, size, pick < COUNT_OF(flags) ? flags[pick] : NULL);
    return 0;
}
