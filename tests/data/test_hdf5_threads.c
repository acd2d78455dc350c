/* Threads enter HDF5 one at a time, since many builds of it are not thread-safe. */
#include "data/hdf5/h5_file.h"
#include "support/check.h"

#include <dlfcn.h>
#include <stdatomic.h>
#include <unistd.h>

static atomic_int inside, overlaps, calls;

/* Stands in front of the library's own, and lingers so that another thread would be seen. */
hid_t H5Oopen(hid_t place, const char *name, hid_t access) {
    hid_t (*real)(hid_t, const char *, hid_t);
    *(void **)&real = dlsym(RTLD_NEXT, "H5Oopen");
    calls++;
    overlaps += inside++ > 0;
    usleep(200);
    hid_t object = real(place, name, access);
    inside--;
    return object;
}

TEST(threads_load_models_side_by_side) {
    int loaded = 0;
#pragma omp parallel for num_threads(4) reduction(+ : loaded)
    for (int i = 0; i < 16; i++) {
        hnn_model *model = NULL;
        loaded += hnn_model_load(FIXTURE("tanh4.h5"), &model, NULL) == HNN_OK;
        hnn_model_free(model);
    }
    assert_int_equal(loaded, 16);
    assert_true(calls >= 16);
    assert_int_equal(overlaps, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(threads_load_models_side_by_side)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
